/*
 * pagerduty.c
 *	  The kind "pagerduty": an event of the Events API v2.
 */
#include "postgres.h"

#include "providers/service.h"

#define MAX_SUMMARY 1024
#define RATE_LIMIT_SECONDS 30 /* it counts over a minute, and sends no Retry-After */

/* Of an event's 512 KB. */
#define MAX_DETAILS_BYTES 480000

static const char *const content_fields[] = {"event_action", "summary", "payload", NULL};

static const char *const event_fields[] = {"client", "client_url", "dedup_key", "event_action",
										   "images", "links",	   NULL};

/* Taken from the top, and from inside "payload", where PagerDuty has them. */
static const char *const alert_fields[] = {"class",	   "component", "custom_details", "group",
										   "severity", "source",	"timestamp",	  NULL};

static const OptionSpec options[] = {
	SERVICE_URL,
	{"severity", OPTION_CHOICE, .choices = "critical, error, warning, info"},
	{"source", OPTION_TEXT},
	{0},
};

static const OptionSpec secrets[] = {SERVICE_URL, {"routing_key", OPTION_TEXT}, {0}};

static void
check(const Provider *provider)
{
	options_require(provider->secrets, "secret", "routing_key");
}

static void
add_alert(JsonBuilder *out, const Provider *provider, const Message *message)
{
	JsonbValue *inner = json_get(message->fields, "payload");
	Jsonb *alert = inner ? JsonbValueToJsonb(inner) : NULL;
	const char *portable = message->subject ? message->subject : message->body;
	const char *whole =
		json_get_text(alert, "summary", json_get_text(message->fields, "summary", portable));
	const char *summary = message_fit(whole, MAX_SUMMARY, message_characters, MESSAGE_MARK);

	if (summary == NULL)
		options_refuse("payload field", "summary",
					   "A trigger needs a \"summary\", a \"subject\" or a \"body\".");
	json_begin_object(out, "payload");
	json_add_text(out, "summary", summary);
	json_add_text(out, "severity", service_text(provider->options, "severity", "error"));
	json_add_text(out, "source", service_text(provider->options, "source", "acteon"));
	if (message->body && message->body != summary)
	{
		json_begin_object(out, "custom_details");
		json_add_text(
			out, "body",
			message_fit(message->body, MAX_DETAILS_BYTES, message_json_bytes, MESSAGE_MARK));
		json_end_object(out);
	}
	message_pass_on(out, message->fields, alert_fields);
	message_pass_on(out, alert, alert_fields);
	json_end_object(out);
}

static void
build(const Provider *provider, const Access *access, const Action *action, Request *request)
{
	Message message = message_read(action, content_fields);
	const char *event = json_get_text(message.fields, "event_action", "trigger");
	JsonBuilder out = {0};

	json_begin_object(&out, NULL);
	json_add_text(&out, "routing_key", service_text(access->secrets, "routing_key", ""));
	json_add_text(&out, "event_action", event);
	if (strcmp(event, "trigger") == 0)
	{
		/* Or a repeated attempt would page twice. */
		json_add_text(&out, "dedup_key", action->message_id);
		add_alert(&out, provider, &message);
	}
	else if (json_get(message.fields, "dedup_key") == NULL)
		options_refuse("payload field", "dedup_key",
					   "It must name the alert, unless \"event_action\" is \"trigger\".");
	message_pass_on(&out, message.fields, event_fields);
	url_append_path(&request->url, "/v2/enqueue");
	service_post_json(request, action, &out);
}

static Answer
judge(const Exchange *exchange, const Reply *reply)
{
	Answer answer = service_answer(reply, NULL);

	if (answer.code == VERDICT_RATE_LIMITED && reply->retry_after == 0)
		answer.retry_after = RATE_LIMIT_SECONDS;
	return answer;
}

const ProviderKind pagerduty_kind = {
	.name = "pagerduty",
	.protocol = PROTOCOL_HTTP,
	.options = options,
	.secrets = secrets,
	.default_url = "https://events.pagerduty.com",
	.check = check,
	.build = build,
	.judge = judge,
	.build_check = service_check_by_connecting,
};
