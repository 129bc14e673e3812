/*
 * remote.h
 *	  On an agent: one exchange with the control server, through postgres_fdw.
 */
#ifndef ACTEON_REMOTE_H
#define ACTEON_REMOTE_H

#include "region/membership.h"
#include "region/protocol.h"

extern void remote_init(void);
extern bool remote_exchange(const Membership *membership, const Report *report, Briefing *briefing);

#endif
