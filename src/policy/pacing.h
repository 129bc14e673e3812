/*
 * pacing.h
 *	  When an attempt may start: back-off, rate limits and shares of the worker.
 */
#ifndef ACTEON_PACING_H
#define ACTEON_PACING_H

#define PACING_MAX_RETRY_AFTER 3600.0

extern double pacing_backoff(int failures, double base, double max, double retry_after,
							 double random);
extern int64 pacing_next_start(int64 allowed_at, int64 now, double per_second);
extern bool pacing_has_share(int own, int total, int limit);

#endif
