/*
 * result.h
 *	  The result of a check, and the state that results leave a monitor in.
 */
#ifndef ACTEON_RESULT_H
#define ACTEON_RESULT_H

#include "core/json.h"
#include "core/shared.h"
#include "core/store.h"
#include "net/request.h"
#include "policy/streak.h"

/* RDAP's last good answer.  Starts as zero. */
typedef struct Known
{
	int32 key;
	TimestampTz at;
	TimestampTz expires_at; /* 0 if the registry gives none */
} Known;

/* Without pointers, so that it can pass through shared memory. */
typedef struct CheckResult
{
	int32 size;
	int32 monitor_id; /* 0 if it is not to be stored */
	int32 stamp;	  /* of a monitor of the control server */
	bool has_regions;
	TimestampTz checked_at;
	CheckStatus status;
	bool throttled;
	int32 status_code;
	int32 duration_us;
	Phases phases;
	Known known;
	int32 detail_bytes;
	int32 error_bytes;
	char data[FLEXIBLE_ARRAY_MEMBER]; /* the detail, then the error */
} CheckResult;

extern const char *const result_status_names[CHECK_STATUSES];

extern CheckResult *result_make(const CheckResult *fixed, const char *error, const Jsonb *detail);
extern CheckStatus result_status_from_name(const char *name);
extern CheckStatus result_status_from_state(const Store *states);
extern Known result_known_from_state(const Store *states);
extern void result_set_state_columns(Row *row, Streak streak, Known known);

static inline const Jsonb *
result_detail(const CheckResult *result)
{
	return result->detail_bytes ? (const Jsonb *) result->data : NULL;
}

static inline const char *
result_error(const CheckResult *result)
{
	return result->error_bytes ? result->data + result->detail_bytes : NULL;
}

static inline StreakInput
result_streak_input(const CheckResult *result)
{
	if (result->throttled)
		return STREAK_NEUTRAL;
	return result->status <= CHECK_DEGRADED ? STREAK_GOOD : STREAK_BAD;
}

/* A check on demand can overtake one that started earlier.  A date ahead is a clock set back. */
static inline bool
result_is_overtaken(const CheckResult *result, TimestampTz latest, TimestampTz now)
{
	return result->checked_at < latest && latest <= now;
}

#endif
