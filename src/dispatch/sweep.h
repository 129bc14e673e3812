/*
 * sweep.h
 *	  The slow check of the queue, behind the wake-ups.
 */
#ifndef ACTEON_SWEEP_H
#define ACTEON_SWEEP_H

extern void sweep_start(void);

#endif
