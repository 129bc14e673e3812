/*
 * percentile.c
 *	  Latency percentiles, as percentile_disc defines them.
 *
 * Selection rather than a sort: provider_health does this for every provider.
 */
#include "postgres.h"

#include <math.h>

#include "policy/percentile.h"

/* Hoare's selection.  Afterwards nothing before position k is larger than what is there. */
static uint32
select_kth(uint32 *samples, int low, int high, int k)
{
	while (low < high)
	{
		uint32 pivot = samples[k];
		int left = low;
		int right = high;

		while (left <= right)
		{
			while (samples[left] < pivot)
				left++;
			while (samples[right] > pivot)
				right--;
			if (left <= right)
			{
				uint32 swapped = samples[left];

				samples[left++] = samples[right];
				samples[right--] = swapped;
			}
		}
		if (right < k)
			low = left;
		if (k < left)
			high = right;
	}
	return samples[k];
}

static int
position(double fraction, int count)
{
	return (int) ceil(fraction * count) - 1;
}

Percentiles
percentile_summary(uint32 *samples, int count)
{
	Percentiles result = {0};

	if (count == 0)
		return result;

	int median = position(0.5, count);
	int high = position(0.95, count);

	result.p50 = select_kth(samples, 0, count - 1, median);
	result.p95 = select_kth(samples, median, count - 1, high);
	result.p99 = select_kth(samples, high, count - 1, position(0.99, count));
	return result;
}
