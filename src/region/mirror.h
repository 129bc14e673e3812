/*
 * mirror.h
 *	  On an agent: keeping its assignments in step with the control server's monitors.
 */
#ifndef ACTEON_MIRROR_H
#define ACTEON_MIRROR_H

#include "region/membership.h"
#include "region/protocol.h"

/* Outside transactions. */
extern void mirror_ask(Report *report);
extern bool mirror_update(const Membership *membership, const Report *report,
						  const Briefing *briefing);

#endif
