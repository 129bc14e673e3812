/*
 * relay.h
 *	  On an agent: the control server's errands, on their way to a worker and back.
 */
#ifndef ACTEON_RELAY_H
#define ACTEON_RELAY_H

#include "region/protocol.h"

/* Outside transactions. */
extern void relay_post(StringInfoData errands);
extern bool relay_is_waiting(void);
extern bool relay_collect(void);
extern void relay_report(Report *report);
extern void relay_forget_reported(void);
extern void relay_withdraw_all(void);

#endif
