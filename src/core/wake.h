/*
 * wake.h
 *	  Starting and waking the background processes.
 */
#ifndef ACTEON_WAKE_H
#define ACTEON_WAKE_H

#include "postmaster/bgworker.h"

#include "core/shared.h"

extern BackgroundWorker wake_describe_process(const char *type, const char *function);
extern void wake_preload_launcher(void);
extern bool wake_is_preloaded(void);
extern void wake_ensure_worker(void);
extern void wake_launcher(void);
extern void wake_each_worker(const SharedDatabase *database);
extern void wake_for_monitors(const int32 *ids, int64 count);
extern void wake_for_inbox(TimestampTz received_at);
extern void wake_all_workers(void);
extern void wake_owner(SharedProvider *provider);

#endif
