/*
 * pacing.c
 *	  When an attempt may start: back-off, rate limits and shares of the worker.
 */
#include "postgres.h"

#include <math.h>

#include "policy/pacing.h"

#define JITTER 0.25

/* How far a late timer may catch up, in microseconds.  It is also the largest burst. */
#define RATE_SLACK 10000

/*
 * Seconds to wait after the given number of failed attempts; "random" is in
 * [0, 1).  Jitter only lengthens the wait, so the options are a floor, and it
 * is added after the cap, so that actions which reached the cap still spread.
 */
double
pacing_backoff(int failures, double base, double max, double retry_after, double random)
{
	double doubled = ldexp(base, Min(failures - 1, 64));
	double wait = Min(doubled, max) * (1 + JITTER * random);

	return Max(wait, Min(retry_after, PACING_MAX_RETRY_AFTER));
}

/* When the next attempt may start, given that one allowed at "allowed_at" starts now. */
int64
pacing_next_start(int64 allowed_at, int64 now, double per_second)
{
	int64 from = now - allowed_at > RATE_SLACK ? now : allowed_at;

	return from + (int64) ceil(1e6 / per_second);
}

/*
 * May a provider with "own" of the "total" attempts in flight start another?
 * The last eighth of the slots goes only to providers that hold few, so those
 * that hang cannot shut out the rest.
 */
bool
pacing_has_share(int own, int total, int limit)
{
	int spare = limit - total;

	return spare > limit / 8 || (spare > 0 && own <= spare / 4);
}
