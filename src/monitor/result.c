/*
 * result.c
 *	  The result of a check, and the state that results leave a monitor in.
 */
#include "postgres.h"

#include "compat.h"
#include "monitor/result.h"

const char *const result_status_names[CHECK_STATUSES] = {"up", "degraded", "down", "error"};

/* The error and the detail may be NULL. */
CheckResult *
result_make(const CheckResult *fixed, const char *error, const Jsonb *detail)
{
	size_t detail_bytes = detail ? VARSIZE(detail) : 0;
	size_t error_bytes = error ? strlen(error) + 1 : 0;
	size_t size = sizeof(CheckResult) + detail_bytes + error_bytes;
	CheckResult *result = palloc(size);

	*result = *fixed;
	result->size = (int32) size;
	result->detail_bytes = (int32) detail_bytes;
	result->error_bytes = (int32) error_bytes;
	if (detail)
		memcpy(result->data, detail, detail_bytes);
	if (error)
		memcpy(result->data + detail_bytes, error, error_bytes);
	return result;
}

CheckStatus
result_status_from_name(const char *name)
{
	for (int i = 0; name && i < CHECK_STATUSES; i++)
		if (strcmp(name, result_status_names[i]) == 0)
			return i;
	return CHECK_STATUSES;
}

/* CHECK_STATUSES before the first result. */
CheckStatus
result_status_from_state(const Store *states)
{
	return result_status_from_name(store_text(states, STATE_STATUS));
}

Known
result_known_from_state(const Store *states)
{
	return (Known){DatumGetInt32(states->values[STATE_KNOWN_KEY]),
				   DatumGetTimestampTz(states->values[STATE_KNOWN_AT]),
				   DatumGetTimestampTz(states->values[STATE_KNOWN_EXPIRES_AT])};
}

void
result_set_state_columns(Row *row, Streak streak, Known known)
{
	row_set(row, STATE_BAD_CHECKS, Int32GetDatum(streak.checks));
	row_set(row, STATE_BAD_SINCE, TimestampTzGetDatum(streak.since));
	row_set(row, STATE_IN_INCIDENT, BoolGetDatum(streak.in_incident));
	row_set(row, STATE_KNOWN_KEY, Int32GetDatum(known.key));
	row_set(row, STATE_KNOWN_AT, TimestampTzGetDatum(known.at));
	row_set(row, STATE_KNOWN_EXPIRES_AT, TimestampTzGetDatum(known.expires_at));
}
