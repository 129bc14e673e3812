/*
 * discord.c
 *	  The kind "discord": a channel's webhook.
 */
#include "postgres.h"

#include "providers/overrides.h"
#include "providers/service.h"

#define MAX_CONTENT 2000
#define SUPPRESS_EMBEDS 4
#define IS_COMPONENTS_V2 32768 /* such a message may have no content */

/* Discord turns away other forms. */
#define USER_AGENT "User-Agent: DiscordBot (acteon, " ACTEON_VERSION ")"

static const char *const content_fields[] = {"content", "embeds", "components", "poll", NULL};

static const char *const own_fields[] = {
	"allowed_mentions", "applied_tags", "avatar_url", "components", "embeds", "flags", "poll",
	"thread_name",		"tts",			"username",	  NULL};

static const OptionSpec options[] = {
	SERVICE_URL,
	{"thread_id", OPTION_ANY, .convert = service_check_id},
	{"username", OPTION_TEXT},
	{0},
};

static const OptionSpec secrets[] = {SERVICE_URL, {0}};

/* Is there nothing but these characters between the start of its line and "at"? */
static bool
follows_only(const char *text, const char *at, const char *characters)
{
	while (at > text && strchr(characters, at[-1]))
		at--;
	return at == text || at[-1] == '\n';
}

static bool
needs_backslash(const char *text, const char *at)
{
	switch (*at)
	{
		case '#':
		case '-':
			return follows_only(text, at, " \t");
		case '.':
			return (at[1] == ' ' && follows_only(text, at, " \t0123456789")) ||
				   pg_strncasecmp(at, ".gg/", 4) == 0;
		case ':':
			return at[1] == '/';
		default:
			return strchr("\\*_~`|<>[]@", *at) != NULL;
	}
}

static int
escaped_characters(const char *text, const char *at)
{
	return needs_backslash(text, at) ? 2 : 1;
}

static void
add_inert_content(JsonBuilder *out, const char *whole)
{
	const char *text = message_fit(whole, MAX_CONTENT, escaped_characters, MESSAGE_MARK);
	StringInfoData escaped;

	initStringInfo(&escaped);
	for (const char *c = text; *c; c++)
	{
		if (needs_backslash(text, c))
			appendStringInfoCharMacro(&escaped, '\\');
		appendStringInfoCharMacro(&escaped, *c);
	}
	json_add_text(out, "content", escaped.data);
}

static void
set_query(Request *request, const char *thread, bool has_components)
{
	StringInfoData query;

	/* Without "wait", a message that is not saved still gets a 204. */
	initStringInfo(&query);
	appendStringInfoString(&query, has_components ? "wait=true&with_components=true" : "wait=true");
	if (thread)
	{
		appendStringInfoString(&query, "&thread_id=");
		text_append_percent(&query, thread);
	}
	overrides_add_query(&request->url, query.data);
}

static void
build(const Provider *provider, const Access *access, const Action *action, Request *request)
{
	Message message = message_read(action, content_fields);
	const char *content = json_get_text(message.fields, "content", NULL);
	const char *username = service_text(provider->options, "username", NULL);
	const char *thread = service_text(provider->options, "thread_id", NULL);
	JsonBuilder out = {0};

	json_begin_object(&out, NULL);
	if (content)
		json_add_text(&out, "content",
					  message_fit(content, MAX_CONTENT, message_characters, MESSAGE_MARK));
	else if (message_text(&message) &&
			 !(strtoul(json_get_text(message.fields, "flags", ""), NULL, 10) & IS_COMPONENTS_V2))
		add_inert_content(&out, message_text(&message));
	if (content == NULL && !json_get(message.fields, "embeds"))
		json_add(&out, "flags", json_number_value(SUPPRESS_EMBEDS));
	if (username)
		json_add_text(&out, "username", username);

	/* Even an escaped mention notifies. */
	json_add(&out, "allowed_mentions", json_root(json_parse("{\"parse\": []}")));
	message_pass_on(&out, message.fields, own_fields);
	set_query(request, json_get_text(message.fields, "thread_id", thread),
			  json_get(message.fields, "components") != NULL);
	request->headers = list_make1(USER_AGENT);
	service_post_json(request, action, &out);
}

static Answer
judge(const Exchange *exchange, const Reply *reply)
{
	Jsonb *body = reply->status / 100 == 2 ? NULL : service_read_reply(reply);
	Answer answer = service_answer(reply, service_error_number(body, "code"));

	/* For a URL with no version, either the header or the field may be in milliseconds. */
	answer.retry_after = json_get_number(body, "retry_after", 0);
	if (reply->retry_after > 0 &&
		(answer.retry_after == 0 || answer.retry_after > reply->retry_after))
		answer.retry_after = reply->retry_after;
	answer.overrides_header = true;
	return answer;
}

static void
build_check(const Provider *provider, const Access *access, Request *request)
{
	request->method = "GET";
	request->headers = list_make1(USER_AGENT);
}

const ProviderKind discord_kind = {
	.name = "discord",
	.protocol = PROTOCOL_HTTP,
	.options = options,
	.secrets = secrets,
	.path_is_secret = true,
	.build = build,
	.judge = judge,
	.build_check = build_check,
};
