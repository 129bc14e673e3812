/*
 * shared.h
 *	  What backends, workers and the launcher share in memory.
 *
 * Nothing here is needed to deliver an action: after a crash it starts empty
 * and the tables say what is left to do.
 */
#ifndef ACTEON_SHARED_H
#define ACTEON_SHARED_H

#include "datatype/timestamp.h"
#include "storage/condition_variable.h"
#include "storage/latch.h"
#include "storage/lwlock.h"
#include "storage/spin.h"
#include "utils/dsa.h"

#include "core/settings.h"
#include "policy/percentile.h"

#define SHARED_TEXT_SIZE 400
#define SHARED_MAILBOX_SIZE 256
#define SHARED_MONITOR_NEWS 1024
#define SHARED_NO_OWNER (-1)
#define SHARED_LATENCY_BUCKETS 13

/* A worker that has not been heard from for this long is not at work. */
#define SHARED_STALLED_MS 10000

typedef struct SharedLauncher
{
	slock_t mutex; /* guards all of it */
	pid_t pid;
	Latch *latch;
	TimestampTz registered_at; /* when a backend last asked the postmaster for one */
	bool out_of_slots;
} SharedLauncher;

typedef enum HttpSide
{
	HTTP_LISTENER,
	HTTP_EXECUTOR,
	HTTP_SIDES
} HttpSide;

typedef struct HttpProcess
{
	pid_t pid; /* 0 if it is not running */
	Latch *latch;
	dsa_pointer first; /* its inbox */
	dsa_pointer last;
	char problem[SHARED_TEXT_SIZE];
} HttpProcess;

typedef struct SharedHttp
{
	LWLock lock; /* guards all of it */
	HttpProcess sides[HTTP_SIDES];
	uint64 requests;				 /* ever sent */
	uint64 first_live_id;			 /* those before it went to an executor that is gone */
	char obstacle[SHARED_TEXT_SIZE]; /* why the launcher cannot start one of them */
} SharedHttp;

/* What belongs to no one database. */
typedef struct SharedServer
{
	LWLock signals_lock; /* guards "signals" and all in it */
	dsa_pointer signals; /* made on first use */
	pg_atomic_uint64 signals_version;
	SharedHttp http;
} SharedServer;

typedef enum WorkerState
{
	WORKER_STARTING,
	WORKER_RUNNING,
	WORKER_DISABLED,
	WORKER_RESTORING,
	WORKER_OUTDATED,
	WORKER_STOPPING
} WorkerState;

/* Providers that have news for a worker. */
typedef struct Mailbox
{
	int count;
	bool overflowed;
	int32 provider_ids[SHARED_MAILBOX_SIZE];
} Mailbox;

typedef struct WorkerStatus
{
	pid_t pid; /* 0 if the slot is free */
	WorkerState state;
	TimestampTz started_at;
	TimestampTz seen_at;
	int providers;
	int in_flight;
	int in_flight_limit;
	int unrecorded;
	int monitors;
	int checks_in_flight;
	int check_limit;
	int unstored_checks;
	int64 breaker_results_dropped;
	int64 spans_dropped;
	char trace_error[NAMEDATALEN]; /* empty if the last export succeeded */
	TimestampTz error_at;
	char error[SHARED_TEXT_SIZE];
} WorkerStatus;

typedef struct SharedWorker
{
	WorkerStatus status;
	Latch *latch;
	Mailbox mailbox;
	TimestampTz inbox_news; /* the earliest row committed since it looked; or 0 */
} SharedWorker;

typedef enum CheckStatus
{
	CHECK_UP,
	CHECK_DEGRADED,
	CHECK_DOWN,
	CHECK_ERROR,
	CHECK_STATUSES
} CheckStatus;

typedef enum DropReason
{
	DROP_BUFFER_FULL,
	DROP_SHUTDOWN,
	DROP_UNWANTED,
	DROP_REASONS
} DropReason;

typedef struct Histogram
{
	int64 buckets[SHARED_LATENCY_BUCKETS];
	int64 count;
	double total_us;
} Histogram;

typedef struct CheckCounts
{
	int64 by_status[CHECK_STATUSES];
	int64 dropped[DROP_REASONS];
	Histogram overhead;
	Histogram dns;
} CheckCounts;

typedef struct SharedDatabase
{
	Oid oid;						  /* the key */
	pg_atomic_uint32 catalog_version; /* rises when workers should read providers and breakers */
	TimestampTz made_at;	 /* tells this entry from one before a restart, or on another server */
	pg_atomic_uint64 unsent; /* results in an agent's outbox; can be below 0 for a moment */
	ConditionVariable progress; /* broadcast when actions or checks finish */

	/* Guards the rest.  A lone flag or pid may be read without it, by one who will look again. */
	LWLock lock;
	uint32 requests;   /* rises when a backend finds that a worker is missing */
	bool absent;	   /* the last worker found no extension */
	bool out_of_slots; /* the postmaster refused the last request for a worker */
	SharedWorker workers[SETTINGS_MAX_WORKERS];

	/* Monitors. */
	uint64 monitor_changes;						 /* ever committed */
	int32 changed_monitors[SHARED_MONITOR_NEWS]; /* a ring of the latest */
	uint64 errands_posted;
	dsa_pointer errands;
	CheckCounts checks;

	/* On an agent. */
	bool wants_link;   /* the first worker is at work, and a region is joined */
	WorkerStatus link; /* "seen_at" is its last exchange with the control server */

	uint64 signal_changes_told; /* the first worker's alone, without the lock */
} SharedDatabase;

typedef struct Traffic
{
	int64 requests;
	int64 failures;
	double total_us;
} Traffic;

typedef struct MinuteSummary
{
	TimestampTz minute;
	Traffic traffic;
	Percentiles latency;
} MinuteSummary;

typedef struct SharedProviderKey
{
	Oid database;
	Oid installation;
	int32 id;
} SharedProviderKey;

typedef struct SharedProvider
{
	SharedProviderKey key;
	pg_atomic_uint32 pins;	  /* a pinned entry is not freed */
	pg_atomic_uint64 cancels; /* rises when actions that a worker has read ahead may be void */

	LWLock lock;  /* guards the rest; taken before a database's lock, never after */
	bool dropped; /* free it once it is unpinned */
	int owner;	  /* the worker that serves it */

	/* The queue. */
	bool has_news;		  /* its id is in the owner's mailbox */
	TimestampTz news_due; /* the earliest due time committed since the owner looked */
	int64 backlog;		  /* rows in the queue */
	bool counted;		  /* "backlog" includes the rows from before the server started */
	int64 announced;	  /* rows added or removed by commits that have begun ... */
	int64 settled;		  /* ... and that "backlog" already counts */
	int32 started;		  /* its own actions that are in flight, here or at a fallback */
	int32 in_flight;	  /* attempts at this provider */
	TimestampTz throttled_until;

	/* Statistics. */
	Traffic traffic;
	int64 buckets[SHARED_LATENCY_BUCKETS]; /* attempts by stats_bucket_bounds; not cumulative */
	int64 refused;						   /* by its whole chain */
	int64 rerouted;
	TimestampTz last_request_at;
	char last_error[SHARED_TEXT_SIZE];
	dsa_pointer window; /* a ring of the latest latencies */
	int64 samples;		/* ever put in the ring */
	MinuteSummary this_minute;
	MinuteSummary last_minute; /* finished, and not yet stored */

	/* The health check. */
	int64 checks_asked;
	int64 checks_answered;
	TimestampTz checked_at;
	bool healthy;
	char check_error[SHARED_TEXT_SIZE];
} SharedProvider;

extern SharedLauncher *shared_launcher(void);
extern SharedServer *shared_server(void);
extern dsa_area *shared_area(void);

extern SharedDatabase *shared_database(Oid oid);
extern SharedDatabase *shared_my_database(void);
extern WorkerStatus shared_worker_status(int index);
extern void shared_forget_database(Oid oid);

extern SharedProvider *shared_pin_provider(int32 id);
extern void shared_unpin_provider(SharedProvider *provider);
extern void shared_free_providers(Oid database, Oid keep_installation);

extern bool shared_flight_begin(int64 action_id);
extern void shared_flight_end(int64 action_id);
extern bool shared_flight_exists(int64 action_id);

#endif
