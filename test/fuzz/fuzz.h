/*
 * fuzz.h
 *	  A target for libFuzzer.
 */
#ifndef ACTEON_FUZZ_H
#define ACTEON_FUZZ_H

#include "core/text.h"

#define FUZZ_FIELDS 5

/* The input, cut at its first NULs.  Each piece has a block of its own, and ends in a NUL. */
typedef struct FuzzInput
{
	const char *text[FUZZ_FIELDS]; /* empty if it is missing, or is not UTF-8 */
	Bytes rest[FUZZ_FIELDS];	   /* all bytes from that piece on */
} FuzzInput;

/* It may raise any error that a user could be shown. */
typedef struct FuzzTarget
{
	const char *name;
	void (*run)(const FuzzInput *input);
} FuzzTarget;

extern const FuzzTarget fuzz_targets[];

#define fuzz_assert(condition) ((condition) ? (void) 0 : fuzz_fail(#condition))

extern _Noreturn void fuzz_fail(const char *what);
extern void fuzz_lift_guards(void);

#endif
