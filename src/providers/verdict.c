/*
 * verdict.c
 *	  An attempt, classified once.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "core/redact.h"
#include "providers/verdict.h"

#define EXCERPT_BYTES 200
#define ERROR_BYTES 350

static const VerdictRule rules[] = {
	[VERDICT_SUCCESS] = {NULL},
	[VERDICT_CONNECTION] = {"connection", .retried = true, .counted = true},
	[VERDICT_TIMEOUT] = {"timeout", .retried = true, .counted = true},
	[VERDICT_SERVER_ERROR] = {"server_error", .retried = true, .counted = true},
	[VERDICT_HEURISTIC] = {"heuristic", .retried = true, .counted = true},
	[VERDICT_RATE_LIMITED] = {"rate_limited", .retried = true},
	[VERDICT_CAPABILITY] = {"capability"},
	[VERDICT_REJECTED] = {"rejected"},
	[VERDICT_INVALID_PAYLOAD] = {"invalid_payload"},
	[VERDICT_BLOCKED] = {"blocked"},
	[VERDICT_DEFERRED] = {"deferred", .retried = true},
};

const VerdictRule *
verdict_rule(VerdictCode code)
{
	return &rules[code];
}

/* For a status that the provider does not take as success. */
VerdictCode
verdict_of_http_failure(int status)
{
	if (status == 408)
		return VERDICT_TIMEOUT;
	if (status == 429)
		return VERDICT_RATE_LIMITED;
	if (status >= 500 && status < 600)
		return VERDICT_SERVER_ERROR;
	return status >= 200 && status < 500 ? VERDICT_REJECTED : VERDICT_CONNECTION;
}

/* "answer" counts only if the peer gave one. */
Verdict
verdict_of_reply(const Reply *reply, Answer answer, Protocol protocol, const List *secrets)
{
	static const VerdictCode of_failure[] = {
		[FAILURE_CONNECTION] = VERDICT_CONNECTION,	[FAILURE_DNS] = VERDICT_CONNECTION,
		[FAILURE_CERTIFICATE] = VERDICT_CONNECTION, [FAILURE_TIMEOUT] = VERDICT_TIMEOUT,
		[FAILURE_BLOCKED] = VERDICT_BLOCKED,		[FAILURE_LOCAL] = VERDICT_DEFERRED};
	Verdict verdict = {.code = answer.code, .duration_us = reply->duration_us};

	if (reply->failure != FAILURE_NONE)
	{
		verdict.code = of_failure[reply->failure];
		verdict.message =
			text_excerpt(redact(secrets, text_bytes(reply->error), false), ERROR_BYTES);
		verdict.summary = verdict.message;
		return verdict;
	}

	verdict.status = reply->status;
	verdict.retry_after =
		answer.overrides_header ? answer.retry_after : Max(reply->retry_after, answer.retry_after);
	verdict.body = redact(secrets, reply->body, reply->truncated);
	verdict.truncated = reply->truncated || verdict.body.length > REPLY_MAX_BODY;
	verdict.body.length = Min(verdict.body.length, REPLY_MAX_BODY);
	if (answer.code != VERDICT_SUCCESS)
	{
		char *excerpt = text_excerpt(verdict.body, EXCERPT_BYTES);

		verdict.summary =
			psprintf("%s %d", protocol == PROTOCOL_SMTP ? "SMTP" : "HTTP", reply->status);
		if (answer.cause)
			verdict.summary = psprintf(
				"%s (%s)", verdict.summary,
				text_excerpt(redact(secrets, text_bytes(answer.cause), false), EXCERPT_BYTES));

		/* An SMTP reply begins with its own code. */
		verdict.message = protocol == PROTOCOL_SMTP ? psprintf("SMTP %s", excerpt)
													: psprintf("%s%s%s", verdict.summary,
															   excerpt[0] ? ": " : "", excerpt);
	}
	return verdict;
}

/*
 * In PG_CATCH, outside any transaction, after building a request has failed.
 * Bad data is the action's fault; anything else, such as a secret's file that
 * cannot be read, is ours.
 */
Verdict
verdict_of_caught_error(MemoryContext memory)
{
	MemoryContextSwitchTo(memory);

	ErrorData *error = CopyErrorData();
	int category = ERRCODE_TO_CATEGORY(error->sqlerrcode);
	bool bad_data =
		category == ERRCODE_DATA_EXCEPTION || category == ERRCODE_PROGRAM_LIMIT_EXCEEDED;
	bool has_reason = error->sqlerrcode == ERRCODE_INVALID_PARAMETER_VALUE ||
					  error->sqlerrcode == ERRCODE_CONFIG_FILE_ERROR;

	FlushErrorState();
	return (Verdict){.code = bad_data ? VERDICT_INVALID_PAYLOAD : VERDICT_DEFERRED,
					 .message = has_reason && error->detail
									? psprintf("%s: %s", error->message, error->detail)
									: error->message,
					 .summary = error->message};
}
