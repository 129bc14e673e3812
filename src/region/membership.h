/*
 * membership.h
 *	  On an agent: the region that it has joined.
 */
#ifndef ACTEON_MEMBERSHIP_H
#define ACTEON_MEMBERSHIP_H

#include "datatype/timestamp.h"

typedef struct Membership
{
	TimestampTz joined_at; /* 0 if it has joined none */
	Oid role;
	NameData region;
	NameData server;
} Membership;

extern Membership membership_read(void);
extern bool membership_exists(bool if_locked);
extern bool membership_hold(const Membership *expected);

#endif
