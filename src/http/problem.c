/*
 * problem.c
 *	  An SQL error as an HTTP answer.
 */
#include "postgres.h"

#include "core/json.h"
#include "http/problem.h"

typedef struct Meaning
{
	int sqlstate; /* or its category */
	int status;
	const char *code;
	const char *advice;
} Meaning;

static const Meaning meanings[] = {
	{ERRCODE_PROTOCOL_VIOLATION, 400, "BAD_REQUEST"},
	{ERRCODE_INVALID_AUTHORIZATION_SPECIFICATION, 401, "UNAUTHORIZED"},
	{ERRCODE_INSUFFICIENT_PRIVILEGE, 403, "FORBIDDEN"},
	{ERRCODE_UNDEFINED_OBJECT, 404, "NOT_FOUND"},
	{ERRCODE_DUPLICATE_OBJECT, 409, "ALREADY_EXISTS"},
	{ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST, 409, "IN_USE"},
	{ERRCODE_PROGRAM_LIMIT_EXCEEDED, 413, "LIMIT_EXCEEDED"},
	{ERRCODE_INTEGRITY_CONSTRAINT_VIOLATION, 422, "IDEMPOTENCY_KEY_REUSED"},
	{ERRCODE_DATA_EXCEPTION, 422, "INVALID_INPUT"},
	{ERRCODE_FEATURE_NOT_SUPPORTED, 422, "INVALID_INPUT"}, /* text that cannot be converted */
	{ERRCODE_INVALID_NAME, 422, "INVALID_INPUT"},
	{ERRCODE_READ_ONLY_SQL_TRANSACTION, 503, "READ_ONLY", "Send writes to the primary."},
	{ERRCODE_LOCK_NOT_AVAILABLE, 503, "BUSY", "Nothing was done; try again."},
	{ERRCODE_T_R_DEADLOCK_DETECTED, 503, "BUSY", "Nothing was done; try again."},
	{ERRCODE_T_R_SERIALIZATION_FAILURE, 503, "BUSY", "Nothing was done; try again."},
	{ERRCODE_QUERY_CANCELED, 503, "TIMEOUT", "Nothing was done."},
	{ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, 503, "UNAVAILABLE"},
	{ERRCODE_UNDEFINED_TABLE, 503, "UNAVAILABLE", "Create the extension in acteon.http_database."},
	{0, 500, "INTERNAL"},
};

static const Meaning *
meaning_of(int sqlstate)
{
	const Meaning *meaning = meanings;
	bool is_data = ERRCODE_TO_CATEGORY(sqlstate) == ERRCODE_DATA_EXCEPTION;

	while (meaning->sqlstate != 0 &&
		   meaning->sqlstate != (is_data ? ERRCODE_DATA_EXCEPTION : sqlstate))
		meaning++;
	return meaning;
}

/* Our functions name what they refuse, in one of these ways. */
static const char *
field_in(const char *message)
{
	static const char *const forms[][2] = {
		{"option \"", "options."}, {"secret \"", "secrets."}, {"argument \"", ""}};

	if (strstr(message, " kind \""))
		return "kind";
	for (size_t i = 0; i < lengthof(forms); i++)
	{
		const char *found = strstr(message, forms[i][0]);
		const char *name = found ? found + strlen(forms[i][0]) : NULL;

		if (name)
			return psprintf("%s%s", forms[i][1], pnstrdup(name, strcspn(name, "\"")));
	}
	return NULL;
}

static char *
sentences(const ErrorData *error, const Meaning *meaning)
{
	const char *more[] = {error->detail, meaning->advice ? meaning->advice : error->hint};
	char *text = error->message;

	/* The detail of an error that we did not expect may quote a row. */
	for (size_t i = 0; i < lengthof(more) && meaning->status != 500; i++)
		if (more[i])
			text = psprintf("%s%s %s", text, text == error->message ? "." : "", more[i]);
	return text;
}

HttpAnswer
problem_answer(const ErrorData *error, const Route *route, Whereabouts where)
{
	const Meaning *meaning = meaning_of(error->sqlerrcode);
	bool is_input = meaning->status == 422 || meaning->status == 413;
	bool has_own_code =
		meaning->sqlstate == ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE && route->unavailable_code;
	const char *field = where.field == NULL && is_input ? field_in(error->message) : where.field;
	JsonBuilder out = {0};

	if (where.element > 0)
		field = psprintf("%s[%d]%s%s", route->each, where.element - 1, field ? "." : "",
						 field ? field : "");
	if (meaning->status == 500)
		ereport(
			WARNING, errcode(error->sqlerrcode),
			errmsg("acteon HTTP: %s %s failed: %s", route->method, route->path, error->message));
	json_begin_object(&out, NULL);
	json_begin_object(&out, "error");
	json_add_text(&out, "code", has_own_code ? route->unavailable_code : meaning->code);
	json_add_text(&out, "message", sentences(error, meaning));
	if (field)
		json_add_text(&out, "field", field);
	json_end_object(&out);
	json_end_object(&out);
	return (HttpAnswer){meaning->status, json_finish_text(&out)};
}
