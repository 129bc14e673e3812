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

/* For a file that has included ares.h.  Ours is the only cache, since it obeys the settings. */
#if defined(ARES_OPT_QUERY_CACHE)
#define COMPAT_ARES_NO_CACHE ARES_OPT_QUERY_CACHE
#else
#define COMPAT_ARES_NO_CACHE 0
#endif

/* From 1.32 a time-out follows the server's past speed, down to 250 ms, so it takes more tries. */
#if defined(ARES_VERSION) && ARES_VERSION >= 0x012000
#define COMPAT_ARES_TRIES 6
#else
#define COMPAT_ARES_TRIES 3
#endif

/* For a file that has included curl.h.  Before 7.87 there is no such cache. */
#if defined(LIBCURL_VERSION_NUM) && LIBCURL_VERSION_NUM >= 0x075700
#define compat_curl_cache_authorities(handle, seconds)                                             \
	curl_easy_setopt(handle, CURLOPT_CA_CACHE_TIMEOUT, seconds)
#else
#define compat_curl_cache_authorities(handle, seconds) ((void) 0)
#endif

#if PG_VERSION_NUM >= 180000
#define compat_index_beginscan(heap, index, snapshot, nkeys)                                       \
	index_beginscan(heap, index, snapshot, NULL, nkeys, 0)
#else
#define compat_index_beginscan(heap, index, snapshot, nkeys)                                       \
	index_beginscan(heap, index, snapshot, nkeys, 0)
#endif

#endif
