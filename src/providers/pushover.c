/*
 * pushover.c
 *	  The kind "pushover": a push notification.
 */
#include "postgres.h"

#include "providers/overrides.h"
#include "providers/service.h"

#define MAX_TITLE 250
#define MAX_MESSAGE 1024
#define MAX_URL_TITLE 100

/* What Pushover asks for after a failure on its side. */
#define MIN_RETRY_SECONDS 5

static const char *const content_fields[] = {"message", NULL};
static const char *const switches[] = {"html", "monospace", "encrypted"};

static const char *const own_fields[] = {"attachment_base64",
										 "attachment_type",
										 "callback",
										 "device",
										 "expire",
										 "priority",
										 "retry",
										 "sound",
										 "tags",
										 "timestamp",
										 "ttl",
										 "url",
										 NULL};

static const OptionSpec options[] = {
	SERVICE_URL, {"user", OPTION_TEXT}, {"device", OPTION_TEXT}, {0}};
static const OptionSpec secrets[] = {SERVICE_URL, {"token", OPTION_TEXT}, {0}};

static void
check(const Provider *provider)
{
	options_require(provider->secrets, "secret", "token");
}

static void
begin_call(JsonBuilder *out, const Access *access, Request *request, const char *path)
{
	url_append_path(&request->url, path);
	json_begin_object(out, NULL);
	json_add_text(out, "token", service_text(access->secrets, "token", ""));
}

static void
add_cut(JsonBuilder *out, const char *key, const char *text, int limit)
{
	if (text)
		json_add_text(out, key, message_fit(text, limit, message_characters, MESSAGE_MARK));
}

static bool
is_on(const Jsonb *fields, const char *key)
{
	return json_get_bool(fields, key, false) || strcmp(json_get_text(fields, key, ""), "1") == 0;
}

static void
add_texts(JsonBuilder *out, const Message *message)
{
	static const char *const encrypted[] = {"title", "message", "url_title", NULL};
	const Jsonb *fields = message->fields;
	const char *body = json_get_text(fields, "message", message->body);

	/* A cut would spoil it, and the portable fields are not encrypted. */
	if (is_on(fields, "encrypted") && json_get(fields, "message"))
	{
		message_pass_on(out, fields, encrypted);
		return;
	}
	add_cut(out, "title", json_get_text(fields, "title", body ? message->subject : NULL),
			MAX_TITLE);
	add_cut(out, "message", body ? body : message->subject, MAX_MESSAGE);
	add_cut(out, "url_title", json_get_text(fields, "url_title", NULL), MAX_URL_TITLE);
}

static void
build(const Provider *provider, const Access *access, const Action *action, Request *request)
{
	Message message = message_read(action, content_fields);
	const Jsonb *fields = message.fields;
	const char *device = service_text(provider->options, "device", NULL);
	JsonBuilder out = {0};

	begin_call(&out, access, request, "/1/messages.json");
	json_add_text(&out, "user", service_recipient(provider, &message, "user", "user"));
	if (device && !json_get(fields, "user"))
		json_add_text(&out, "device", device);
	add_texts(&out, &message);
	for (size_t i = 0; i < lengthof(switches); i++)
		if (is_on(fields, switches[i]))
			json_add_text(&out, switches[i], "1");
	message_pass_on(&out, fields, own_fields);
	service_post_form(request, action, &out);

	/* Its 429 means that the month's messages are used up. */
	request->resume_header = "X-Limit-App-Reset";
}

static Answer
judge(const Exchange *exchange, const Reply *reply)
{
	Jsonb *body = service_read_reply(reply);
	Answer answer = service_answer(reply, NULL);

	if (answer.code == VERDICT_SERVER_ERROR)
		answer.retry_after = MIN_RETRY_SECONDS;
	if (answer.code != VERDICT_SUCCESS || json_get_number(body, "status", 0) == 1)
		return answer;
	if (json_get(body, "status") == NULL)
		return (Answer){VERDICT_HEURISTIC, "not a reply of Pushover's"};
	return (Answer){VERDICT_REJECTED, "status is not 1"};
}

/* Only one user at a time can be validated. */
static void
build_check(const Provider *provider, const Access *access, Request *request)
{
	const char *user = service_text(provider->options, "user", NULL);
	JsonBuilder out = {0};
	StringInfoData query;

	if (user && !strchr(user, ','))
	{
		begin_call(&out, access, request, "/1/users/validate.json");
		json_add_text(&out, "user", user);
		service_post_form(request, NULL, &out);
		return;
	}
	initStringInfo(&query);
	appendStringInfoString(&query, "token=");
	text_append_percent(&query, service_text(access->secrets, "token", ""));
	request->method = "GET";
	url_append_path(&request->url, "/1/apps/limits.json");
	overrides_add_query(&request->url, query.data);
}

const ProviderKind pushover_kind = {
	.name = "pushover",
	.protocol = PROTOCOL_HTTP,
	.options = options,
	.secrets = secrets,
	.default_url = "https://api.pushover.net",
	.check = check,
	.build = build,
	.judge = judge,
	.build_check = build_check,
};
