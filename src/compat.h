/*
 * compat.h
 *	  The only home of tests for the version of PostgreSQL or of a library.
 */
#ifndef ACTEON_COMPAT_H
#define ACTEON_COMPAT_H

#if PG_VERSION_NUM < 150000
#error "acteon needs PostgreSQL 15 or later"
#endif

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#define compat_guc_malloc(size) guc_malloc(LOG, size)
#define compat_guc_free(pointer) guc_free(pointer)
#define COMPAT_EPQ_RELATIONS , NIL
#else
#define compat_guc_malloc(size) malloc(size)
#define compat_guc_free(pointer) free(pointer)
#define COMPAT_EPQ_RELATIONS
#endif

#if PG_VERSION_NUM >= 170000
#define compat_wait_event_set(n) CreateWaitEventSet(NULL, n)
#define COMPAT_DSHASH_FUNCTIONS                                                                    \
	.compare_function = dshash_memcmp, .hash_function = dshash_memhash,                            \
	.copy_function = dshash_memcpy
#else
#define compat_wait_event_set(n) CreateWaitEventSet(TopMemoryContext, n)
#define COMPAT_DSHASH_FUNCTIONS .compare_function = dshash_memcmp, .hash_function = dshash_memhash
#endif

#if PG_VERSION_NUM >= 180000
#define compat_index_beginscan(heap, index, snapshot, nkeys)                                       \
	index_beginscan(heap, index, snapshot, NULL, nkeys, 0)
#else
#define compat_index_beginscan(heap, index, snapshot, nkeys)                                       \
	index_beginscan(heap, index, snapshot, nkeys, 0)
#endif

#endif
