/*
 * action.h
 *	  An action's row: moving it between the queue and the results.
 */
#ifndef ACTEON_ACTION_H
#define ACTEON_ACTION_H

#include "providers/provider.h"

#define ACTION_CHANNEL "acteon_actions"

typedef enum ActionStatus
{
	STATUS_EXECUTED,
	STATUS_REROUTED,
	STATUS_FAILED,
	STATUS_CIRCUIT_OPEN,
	STATUS_CANCELLED
} ActionStatus;

extern ActionStatus action_status_from_name(const char *name);
extern Provider *action_lock_provider(const char *name);
extern void action_enqueue(Store *queue, Row *row, const Provider *provider, TimestampTz due);
extern void action_finish(Store *queue, Store *results, Row *row, const Provider *provider,
						  ActionStatus status);
extern Store *action_find(int64 id, bool *finished);

#endif
