/*
 * cancel.h
 *	  Taking actions out of the queue.
 */
#ifndef ACTEON_CANCEL_H
#define ACTEON_CANCEL_H

#include "providers/provider.h"

extern bool cancel_has_unfinished(const Provider *provider);
extern void cancel_all(const Provider *provider);

#endif
