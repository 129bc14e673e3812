/*
 * attempt.h
 *	  One attempt at one provider, from its request to its verdict.
 */
#ifndef ACTEON_ATTEMPT_H
#define ACTEON_ATTEMPT_H

#include "dispatch/job.h"

extern void attempt_start(Job *job, Lane *target, TimestampTz now);
extern int attempt_count(void);

#endif
