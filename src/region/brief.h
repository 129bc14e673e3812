/*
 * brief.h
 *	  On the control server: telling an agent of its monitors.
 */
#ifndef ACTEON_BRIEF_H
#define ACTEON_BRIEF_H

#include "region/protocol.h"

extern void brief_agent(Briefing *briefing, Report *report);

#endif
