/*
 * roster.h
 *	  The worker's lanes, kept in step with the provider table.
 */
#ifndef ACTEON_ROSTER_H
#define ACTEON_ROSTER_H

#include "dispatch/lane.h"

extern void roster_read(void);
extern int roster_assign(int worker, int workers);
extern void roster_store(TimestampTz now, TimestampTz minutes_until);
extern void roster_read_mail(SharedWorker *worker);
extern void roster_release_all(void);

extern Lane *roster_first_from(int64 id);

#endif
