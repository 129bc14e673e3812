/*
 * percentile.h
 *	  Latency percentiles, as percentile_disc defines them.
 */
#ifndef ACTEON_PERCENTILE_H
#define ACTEON_PERCENTILE_H

typedef struct Percentiles
{
	uint32 p50;
	uint32 p95;
	uint32 p99;
} Percentiles;

/* Reorders the samples.  All are 0 when there are none. */
extern Percentiles percentile_summary(uint32 *samples, int count);

#endif
