/*
 * commit.h
 *	  What a backend tells the workers when its transaction commits.
 */
#ifndef ACTEON_COMMIT_H
#define ACTEON_COMMIT_H

#include "datatype/timestamp.h"

extern void commit_note_queued(int32 provider_id, TimestampTz due);
extern void commit_note_removed(int32 provider_id, int64 count);
extern void commit_note_created(int32 provider_id);
extern void commit_note_dropped(int32 provider_id);
extern void commit_note_catalog(void);
extern void commit_note_monitor(int32 monitor_id);
extern void commit_note_all_monitors(void);
extern void commit_note_inbox(TimestampTz received_at);
extern void commit_note_installed(void);

#endif
