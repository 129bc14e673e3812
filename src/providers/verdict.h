/*
 * verdict.h
 *	  An attempt, classified once.  Retries, breakers and statistics read this.
 */
#ifndef ACTEON_VERDICT_H
#define ACTEON_VERDICT_H

#include "net/request.h"

typedef enum VerdictCode
{
	VERDICT_SUCCESS,
	VERDICT_CONNECTION,
	VERDICT_TIMEOUT,
	VERDICT_SERVER_ERROR,
	VERDICT_HEURISTIC,
	VERDICT_RATE_LIMITED,
	VERDICT_CAPABILITY, /* retried only if a pool has another endpoint */
	VERDICT_REJECTED,
	VERDICT_INVALID_PAYLOAD,
	VERDICT_BLOCKED,
	VERDICT_DEFERRED /* trouble on our side: it was no attempt, and blames nobody */
} VerdictCode;

typedef struct VerdictRule
{
	const char *name; /* NULL for a success */
	bool retried;
	bool counted; /* against a breaker */
} VerdictRule;

/* What a provider makes of a reply. */
typedef struct Answer
{
	VerdictCode code;
	const char *cause;	/* a few words of ASCII that quote no payload, or NULL */
	double retry_after; /* if the body gives one */
	bool overrides_header;
} Answer;

/* Its message and body are free of secrets. */
typedef struct Verdict
{
	VerdictCode code;
	const char *message; /* in the database's encoding; NULL for a success */
	const char *summary; /* the same without the peer's words, which may quote the payload */
	int status;
	Bytes body;
	bool truncated;
	double retry_after;
	int64 duration_us;
} Verdict;

extern const VerdictRule *verdict_rule(VerdictCode code);
extern Verdict verdict_of_reply(const Reply *reply, Answer answer, Protocol protocol,
								const List *secrets);
extern Verdict verdict_of_caught_error(MemoryContext memory);
extern VerdictCode verdict_of_http_failure(int status);

#endif
