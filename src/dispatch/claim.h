/*
 * claim.h
 *	  Reading due actions ahead.
 */
#ifndef ACTEON_CLAIM_H
#define ACTEON_CLAIM_H

#include "dispatch/lane.h"

extern bool claim_jobs(Lane *lane);

#endif
