/*
 * locks.h
 *	  Our advisory locks.
 *
 * They differ from an application's in the tag's fourth field (objsubid in
 * pg_locks), where pg_advisory_lock() puts 1 or 2, so the two cannot collide.
 * docs/architecture.md has the order in which they are taken.
 */
#ifndef ACTEON_LOCKS_H
#define ACTEON_LOCKS_H

#include "common/hashfn.h"
#include "miscadmin.h"
#include "storage/lock.h"

#define LOCKS_CLASS 0xAC7E

typedef enum LockPurpose
{
	LOCKS_CATALOG = 1, /* key 0: creating, altering and dropping providers, one at a time */
	LOCKS_QUEUE,	 /* shared to add actions for a provider, exclusive to be sure none is added */
	LOCKS_BREAKER,	 /* key: the provider's id; any change to its breaker */
	LOCKS_DEDUP,	 /* key: a hash; held only between looking for a dedup key and adding it */
	LOCKS_MONITORS,	 /* key: the owner; creating its monitors, so that a name is taken once */
	LOCKS_TOKENS,	 /* key 0: the same for tokens */
	LOCKS_REGIONS,	 /* key 0: shared to name a region, exclusive to create or drop one */
	LOCKS_EXCHANGE,	 /* key: a hash of the region; only ever tried, by its agent */
	LOCKS_MEMBERSHIP /* key 0: joining, leaving, and the link's writes */
} LockPurpose;

static inline LOCKTAG
locks_tag(LockPurpose purpose, uint32 key)
{
	LOCKTAG tag;

	SET_LOCKTAG_ADVISORY(tag, MyDatabaseId, purpose, key, LOCKS_CLASS);
	return tag;
}

/* Waits, and holds to the end of the transaction. */
static inline void
locks_take(LockPurpose purpose, uint32 key, LOCKMODE mode)
{
	LOCKTAG tag = locks_tag(purpose, key);

	LockAcquire(&tag, mode, false, false);
}

static inline bool
locks_try(LockPurpose purpose, uint32 key)
{
	LOCKTAG tag = locks_tag(purpose, key);

	return LockAcquire(&tag, ExclusiveLock, false, true) != LOCKACQUIRE_NOT_AVAIL;
}

static inline void
locks_release(LockPurpose purpose, uint32 key)
{
	LOCKTAG tag = locks_tag(purpose, key);

	LockRelease(&tag, ExclusiveLock, false);
}

static inline uint32
locks_hash(const char *text)
{
	return hash_bytes((const unsigned char *) text, (int) strlen(text));
}

/* By name, so it can be taken before the row is read; folded, so a transaction holds few. */
static inline uint32
locks_queue_key(const char *provider)
{
	return locks_hash(provider) % 1024;
}

static inline void
locks_take_queue(const char *provider, LOCKMODE mode)
{
	locks_take(LOCKS_QUEUE, locks_queue_key(provider), mode);
}

/* To add actions. */
static inline bool
locks_try_queue(const char *provider)
{
	LOCKTAG tag = locks_tag(LOCKS_QUEUE, locks_queue_key(provider));

	return LockAcquire(&tag, ShareLock, false, true) != LOCKACQUIRE_NOT_AVAIL;
}

#endif
