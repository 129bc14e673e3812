/*
 * process.h
 *	  What all of our background processes do alike.
 */
#ifndef ACTEON_PROCESS_H
#define ACTEON_PROCESS_H

#include "postmaster/interrupt.h"

/* A table of these ends with {0}. */
typedef struct FixedSetting
{
	const char *name;
	const char *value;
} FixedSetting;

extern void process_start(void);
extern void process_connect(Oid database, const FixedSetting *more);
extern bool process_take_signals(void);

#endif
