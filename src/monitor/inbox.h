/*
 * inbox.h
 *	  On the control server: results from agents, until a worker has stored them.
 */
#ifndef ACTEON_INBOX_H
#define ACTEON_INBOX_H

#include "monitor/vote.h"

/* In an agent's session, which has locked its region's row. */
extern bool inbox_has_room(const char *region);
extern void inbox_add(Source source, const List *results, uint64 errand);

/* In a worker.  True if there may be more at once. */
extern bool inbox_run(int worker);

#endif
