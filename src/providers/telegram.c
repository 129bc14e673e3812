/*
 * telegram.c
 *	  The kind "telegram": sendMessage of the Bot API.
 */
#include "postgres.h"

#include "mb/pg_wchar.h"

#include "mb/pg_wchar.h"

#include "providers/service.h"

#define MAX_MARKUP_BYTES 32768
#define MAX_TEXT 4096
#define MAX_ENTITIES 100
#define SPACES " \t\r\n"

static const char *const content_fields[] = {"text", NULL};
static const char *const markup_fields[] = {"parse_mode", "entities", NULL};

static const char *const own_fields[] = {
	"allow_paid_broadcast", "business_connection_id",	 "direct_messages_topic_id",
	"disable_notification", "link_preview_options",		 "message_effect_id",
	"message_thread_id",	"protect_content",			 "reply_markup",
	"reply_parameters",		"suggested_post_parameters", NULL};

/* It goes in the path. */
static const char *
check_token(const char *token)
{
	size_t digits = strspn(token, "0123456789");

	if (digits == 0 || token[digits] != ':' || strpbrk(token, "/?#% "))
		return "It must be as BotFather gives it: digits, a colon, and the key.";
	return NULL;
}

static const OptionSpec options[] = {
	SERVICE_URL,
	{"chat_id", OPTION_ANY, .convert = service_check_id},
	{0},
};

static const OptionSpec secrets[] = {
	SERVICE_URL, {"token", OPTION_TEXT, .check = check_token}, {0}};

static void
check(const Provider *provider)
{
	options_require(provider->secrets, "secret", "token");
}

static void
call_method(const Access *access, Request *request, const char *method)
{
	url_append_path(
		&request->url,
		url_escape_path(psprintf("/bot%s/%s", service_text(access->secrets, "token", ""), method)));
}

static int
units_between(const char *from, const char *to)
{
	int units = 0;

	for (const char *c = from; c < to; c += pg_utf_mblen((const unsigned char *) c))
		units += message_utf16_units(from, c);
	return units;
}

/* A mention, a command, a tag, an address, a link or a phone number, or something like one. */
static bool
may_come_alive(const char *word, size_t length)
{
	for (size_t i = 0; i + 1 < length; i++)
		if (strchr("@#$/+", word[i]) || (word[i] == '.' && !ispunct((unsigned char) word[i + 1])))
			return true;
	return false;
}

static void
add_entity(JsonBuilder *out, const char *type, const char *text, const char *from, const char *to)
{
	json_begin_object(out, NULL);
	json_add_text(out, "type", type);
	json_add(out, "offset", json_number_value(units_between(text, from)));
	json_add(out, "length", json_number_value(units_between(from, to)));
	json_end_object(out);
}

/* Telegram looks for such words even in plain text, except inside code. */
static void
mark_as_code(JsonBuilder *out, const char *text)
{
	List *words = NIL;

	for (const char *c = text + strspn(text, SPACES); *c; c += strspn(c, SPACES))
	{
		if (may_come_alive(c, strcspn(c, SPACES)))
			words = lappend(words, unconstify(char *, c));
		c += strcspn(c, SPACES);
	}
	if (words == NIL)
		return;
	json_begin_array(out, "entities");
	if (list_length(words) > MAX_ENTITIES)
		add_entity(out, "pre", text, text, text + strlen(text));
	for (int i = 0; list_length(words) <= MAX_ENTITIES && i < list_length(words); i++)
	{
		const char *word = list_nth(words, i);

		add_entity(out, "code", text, word, word + strcspn(word, SPACES));
	}
	json_end_array(out);
}

/* The limit is on what is left once the tags are parsed, within a wider one on the whole. */
static bool
fits_as_html(const char *html)
{
	bool in_tag = false;
	int units = 0;

	for (const char *c = html; *c; c += pg_utf_mblen((const unsigned char *) c))
	{
		units += in_tag || *c == '<' ? 0 : message_utf16_units(html, c);
		in_tag = in_tag ? *c != '>' : *c == '<';
	}
	return units <= MAX_TEXT && strlen(html) <= MAX_MARKUP_BYTES;
}

static void
build(const Provider *provider, const Access *access, const Action *action, Request *request)
{
	Message message = message_read(action, content_fields);
	const char *whole = json_get_text(message.fields, "text", message_text(&message));
	bool is_html = pg_strcasecmp(json_get_text(message.fields, "parse_mode", ""), "HTML") == 0;
	const char *text = whole && is_html && fits_as_html(whole)
						   ? whole
						   : message_fit(whole, MAX_TEXT, message_utf16_units, MESSAGE_MARK);
	bool has_markup =
		json_get(message.fields, "parse_mode") || json_get(message.fields, "entities");
	bool is_own = has_markup || json_get(message.fields, "text");
	JsonBuilder out = {0};

	json_begin_object(&out, NULL);
	json_add_text(&out, "chat_id", service_recipient(provider, &message, "chat_id", "chat_id"));
	json_add_text(&out, "text", text);

	/* Markup that is cut would be refused, so such a message goes as plain text. */
	if (has_markup && text == whole)
		message_pass_on(&out, message.fields, markup_fields);
	if (!is_own)
	{
		mark_as_code(&out, text);
		json_add(&out, "link_preview_options", json_root(json_parse("{\"is_disabled\": true}")));
	}
	message_pass_on(&out, message.fields, own_fields);
	call_method(access, request, "sendMessage");
	service_post_json(request, action, &out);
}

static Answer
judge(const Exchange *exchange, const Reply *reply)
{
	Jsonb *body = service_read_reply(reply);
	JsonbValue *parameters = json_get(body, "parameters");
	Answer answer = service_answer(reply, NULL);

	if (answer.code == VERDICT_SUCCESS && !json_get_bool(body, "ok", true))
	{
		double status = json_get_number(body, "error_code", 400);

		answer =
			(Answer){verdict_of_http_failure(status >= 400 && status < 600 ? (int) status : 400),
					 service_error_number(body, "error_code")};
	}
	else if (answer.code == VERDICT_SUCCESS && !json_get(body, "ok") && !reply->truncated)
		answer = (Answer){VERDICT_HEURISTIC, "not a reply of Telegram's"};
	if (parameters)
		answer.retry_after = json_get_number(JsonbValueToJsonb(parameters), "retry_after", 0);
	return answer;
}

static void
build_check(const Provider *provider, const Access *access, Request *request)
{
	request->method = "GET";
	call_method(access, request, "getMe");
}

const ProviderKind telegram_kind = {
	.name = "telegram",
	.protocol = PROTOCOL_HTTP,
	.options = options,
	.secrets = secrets,
	.default_url = "https://api.telegram.org",
	.check = check,
	.build = build,
	.judge = judge,
	.build_check = build_check,
};
