/*
 * record.h
 *	  Writing results, in batches.
 */
#ifndef ACTEON_RECORD_H
#define ACTEON_RECORD_H

#include "dispatch/job.h"

extern void record_add(Job *job);
extern void record_results(bool now);
extern bool record_has_room(void);
extern int record_count(void);

#endif
