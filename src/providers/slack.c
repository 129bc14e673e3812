/*
 * slack.c
 *	  The kind "slack": an incoming webhook, or with a token chat.postMessage.
 */
#include "postgres.h"

#include "providers/service.h"

#define MAX_TEXT 40000
#define MAX_MARKDOWN 12000

static const char *const content_fields[] = {"text", "markdown_text", "blocks", "attachments",
											 NULL};

static const char *const own_fields[] = {
	"as_user",		"attachments",	"blocks",	"channel", "icon_emoji",	  "icon_url",
	"link_names",	"metadata",		"mrkdwn",	"parse",   "reply_broadcast", "thread_ts",
	"unfurl_links", "unfurl_media", "username", NULL};

static const OptionSpec options[] = {SERVICE_URL, {"channel", OPTION_TEXT}, {0}};
static const OptionSpec secrets[] = {SERVICE_URL, {"token", OPTION_TEXT}, {0}};

static void
check(const Provider *provider)
{
	if (!json_get(provider->secrets, "token") && !json_get(provider->secrets, "url") &&
		!json_get(provider->options, "url"))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("secret \"url\" or \"token\" is required"),
				errhint("Give an incoming webhook's URL, or a bot token for chat.postMessage."));
}

/* False for an incoming webhook. */
static bool
call_method(const Access *access, Request *request, const char *path)
{
	const char *token = service_text(access->secrets, "token", NULL);

	if (token == NULL)
		return false;
	url_append_path(&request->url, path);
	request->headers = list_make1(psprintf("Authorization: Bearer %s", token));
	return true;
}

/* Mentions and links are written in angle brackets. */
static const char *
entity_for(char c)
{
	if (c == '&')
		return "&amp;";
	if (c == '<')
		return "&lt;";
	return c == '>' ? "&gt;" : NULL;
}

static int
escaped_units(const char *text, const char *at)
{
	return entity_for(*at) ? (int) strlen(entity_for(*at)) : message_utf16_units(text, at);
}

static void
add_inert_text(JsonBuilder *out, const char *text)
{
	StringInfoData escaped;

	initStringInfo(&escaped);
	for (const char *c = message_fit(text, MAX_TEXT, escaped_units, MESSAGE_MARK); *c; c++)
		if (entity_for(*c))
			appendStringInfoString(&escaped, entity_for(*c));
		else
			appendStringInfoCharMacro(&escaped, *c);
	json_add_text(out, "text", escaped.data);
	json_add(out, "mrkdwn", json_bool_value(false));
	json_add_text(out, "parse", "none");
	json_add(out, "unfurl_links", json_bool_value(false));
	json_add(out, "unfurl_media", json_bool_value(false));
}

static void
build(const Provider *provider, const Access *access, const Action *action, Request *request)
{
	Message message = message_read(action, content_fields);
	const char *own_text = json_get_text(message.fields, "text", NULL);
	const char *text = message_text(&message);
	const char *markdown = json_get_text(message.fields, "markdown_text", NULL);
	bool is_api = call_method(access, request, "/api/chat.postMessage");
	JsonBuilder out = {0};

	json_begin_object(&out, NULL);
	if (is_api || json_get(provider->options, "channel"))
		json_add_text(&out, "channel", service_recipient(provider, &message, "channel", "channel"));

	/* It may not stand beside text or blocks, and a webhook does not take it. */
	if (markdown && is_api && !json_get(message.fields, "blocks"))
		json_add_text(&out, "markdown_text",
					  message_fit(markdown, MAX_MARKDOWN, message_utf16_units, MESSAGE_MARK));
	else if (own_text)
		json_add_text(&out, "text",
					  message_fit(own_text, MAX_TEXT, message_utf16_units, MESSAGE_MARK));
	else if (text || markdown)
		add_inert_text(&out, text ? text : markdown);
	message_pass_on(&out, message.fields, own_fields);
	service_post_json(request, action, &out);
}

static VerdictCode
code_of_refusal(const char *error)
{
	static const char *const passing[] = {"fatal_error",		 "internal_error",
										  "org_login_required",	 "request_timeout",
										  "service_unavailable", "team_added_to_org"};

	if (strcmp(error, "ratelimited") == 0 || strcmp(error, "rate_limited") == 0)
		return VERDICT_RATE_LIMITED;
	for (size_t i = 0; i < lengthof(passing); i++)
		if (strcmp(error, passing[i]) == 0)
			return VERDICT_SERVER_ERROR;
	return VERDICT_REJECTED;
}

/* The Web API refuses inside a 200; a webhook with a status, and a name as plain text. */
static Answer
judge(const Exchange *exchange, const Reply *reply)
{
	Jsonb *body = service_read_reply(reply);
	const char *error = body ? json_get_text(body, "error", "") : text_excerpt(reply->body, 100);
	Answer answer = service_answer(reply, service_error_name(error));

	if (answer.code != VERDICT_SUCCESS)
		return answer;
	if (!json_get_bool(body, "ok", true))
		return (Answer){code_of_refusal(error), service_error_name(error)};
	if (json_get(exchange->access->secrets, "token") && !json_get(body, "ok") && !reply->truncated)
		return (Answer){VERDICT_HEURISTIC, "not a reply of Slack's"};
	return answer;
}

static void
build_check(const Provider *provider, const Access *access, Request *request)
{
	JsonBuilder nothing = {0};

	json_begin_object(&nothing, NULL);
	if (call_method(access, request, "/api/auth.test"))
		service_post_form(request, NULL, &nothing);
	else
		service_check_by_connecting(provider, access, request);
}

const ProviderKind slack_kind = {
	.name = "slack",
	.protocol = PROTOCOL_HTTP,
	.options = options,
	.secrets = secrets,
	.default_url = "https://slack.com",
	.path_is_secret = true,
	.check = check,
	.build = build,
	.judge = judge,
	.build_check = build_check,
};
