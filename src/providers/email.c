/*
 * email.c
 *	  The kind "email": a message over SMTP.
 */
#include "postgres.h"

#include "providers/mime.h"
#include "providers/provider.h"

#define MAX_RECIPIENTS 1000
#define MAX_HEADER_TEXT (256 * 1024)

/* libcurl tries only one, and for a name with "@" it would choose GSSAPI, which needs a ticket. */
#define PASSWORD_MECHANISMS "AUTH=DIGEST-MD5;AUTH=CRAM-MD5;AUTH=NTLM;AUTH=PLAIN;AUTH=LOGIN"

static const char *
check_addresses(const char *text)
{
	List *addresses = NIL;
	const char *problem = mailbox_parse(text, &addresses);

	return problem == NULL && addresses == NIL ? "It names no address." : problem;
}

static const char *
check_sender(const char *text)
{
	List *addresses = NIL;
	const char *problem = mailbox_parse(text, &addresses);

	return problem == NULL && list_length(addresses) != 1 ? "It must be one address." : problem;
}

static const OptionSpec options[] = {
	{"url", OPTION_URL, .choices = URL_MAIL_SCHEMES},
	{"from", OPTION_TEXT, .check = check_sender},
	{"to", OPTION_TEXT, .list = true, .check = check_addresses},
	{"starttls", OPTION_CHOICE, .choices = "required, optional, off"},
	{"auth", OPTION_CHOICE, .choices = "PLAIN, LOGIN, CRAM-MD5, DIGEST-MD5, NTLM, GSSAPI"},
	{0},
};

static const OptionSpec secrets[] = {
	{"url", OPTION_URL, .choices = URL_MAIL_SCHEMES},
	{"username", OPTION_TEXT},
	{"password", OPTION_TEXT},
	{0},
};

static void
check(const Provider *provider)
{
	if (json_get(provider->options, "from") == NULL)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("option \"from\" is required"));
}

static _Noreturn void
refuse_field(const char *key, const char *detail)
{
	options_refuse("payload field", key, detail);
}

static const char *
text_field(const Jsonb *payload, const char *key)
{
	JsonbValue *value = json_get(payload, key);

	if (value && value->type == jbvBinary)
		refuse_field(key, "It must be a string.");
	return value ? text_to_utf8(json_text(value)) : NULL;
}

static List *
address_field(const Jsonb *object, const char *key)
{
	JsonbValue *value = json_get(object, key);
	List *addresses = NIL;
	int bytes = 0;

	json_foreach(item, value)
	{
		if (item.key || item.value.type != jbvString)
			refuse_field(key, "It must be a string or a list of strings.");
		bytes += item.value.val.string.len + 1;
		if (bytes > MAX_HEADER_TEXT)
			refuse_field(key, "It is too long.");

		const char *problem = mailbox_parse(text_to_utf8(json_text(&item.value)), &addresses);

		if (problem)
			refuse_field(key, problem);
	}
	return addresses;
}

static void
set_envelope(Request *request, const MailAddress *sender, const List *recipients)
{
	if (recipients == NIL)
		refuse_field("to", "There is no recipient, in the payload or in the provider's options.");
	if (list_length(recipients) > MAX_RECIPIENTS)
		refuse_field("to", psprintf("A message may have at most %d recipients.", MAX_RECIPIENTS));
	request->sender = sender->address;
	for (int i = 0; i < list_length(recipients); i++)
		request->recipients =
			lappend(request->recipients, ((MailAddress *) list_nth(recipients, i))->address);
}

static bool
has_other_fields(const Jsonb *payload)
{
	static const char *const mail_fields[] = {"to",		 "cc",	 "bcc",		 "reply_to",
											  "subject", "body", "html_body"};

	json_foreach(field, json_root(payload))
	{
		bool known = false;

		for (size_t i = 0; i < lengthof(mail_fields); i++)
			known |= strcmp(field.key, mail_fields[i]) == 0;
		if (!known)
			return true;
	}
	return false;
}

/* "payload" is NULL if it is not an object. */
static void
add_content(StringInfo message, const Action *action, const Jsonb *payload)
{
	const char *subject = text_field(payload, "subject");
	const char *text = text_field(payload, "body");
	const char *html = text_field(payload, "html_body");
	bool has_body = text || html;

	if (!has_body && (payload == NULL || has_other_fields(payload)))
	{
		/* Not meant as mail: it comes from a trigger, or from a webhook that fell back. */
		if (json_get(payload, "bcc"))
			refuse_field("body",
						 "Without one the payload is shown as JSON, which would reveal \"bcc\".");
		text = text_to_utf8(action->payload);
		if (subject == NULL)
			subject = text_to_utf8(psprintf("%s: %s", action->provider, action->type));
	}
	else if (!has_body && subject == NULL)
		refuse_field("body", "A message needs \"subject\", \"body\" or \"html_body\".");
	if (subject && strlen(subject) > MAX_HEADER_TEXT)
		refuse_field("subject", "It is too long.");
	mime_add_subject(message, subject ? subject : "");
	mime_add_body(message, text, html, action->message_id);
}

static void
set_session(const Provider *provider, const Access *access, Request *request)
{
	const char *starttls = json_get_text(provider->options, "starttls", "required");
	const char *auth = json_get_text(provider->options, "auth", NULL);

	if (strcmp(starttls, "required") != 0)
		request->starttls = strcmp(starttls, "off") == 0 ? STARTTLS_OFF : STARTTLS_OPTIONAL;
	request->username = access->login.username;
	request->password = access->login.password;
	request->mechanisms = auth ? psprintf("AUTH=%s", auth) : PASSWORD_MECHANISMS;
	request->url.query = NULL;
}

static void
build(const Provider *provider, const Access *access, const Action *action, Request *request)
{
	Jsonb *payload = action->payload[0] == '{' ? provider_parse_payload(action->payload) : NULL;
	List *from = address_field(provider->options, "from");
	List *to = address_field(json_get(payload, "to") ? payload : provider->options, "to");
	List *cc = address_field(payload, "cc");
	const MailAddress *sender = linitial(from);
	StringInfoData message;

	set_session(provider, access, request);
	set_envelope(request, sender,
				 list_concat(list_concat_copy(to, cc), address_field(payload, "bcc")));

	initStringInfo(&message);
	mime_add_date(&message, action->created_at);
	appendStringInfo(&message, "Message-ID: <%s%s>\r\n", action->message_id,
					 strchr(sender->address, '@'));
	mime_add_addresses(&message, "From", from);
	mime_add_addresses(&message, "To", to);
	mime_add_addresses(&message, "Cc", cc);
	mime_add_addresses(&message, "Reply-To", address_field(payload, "reply_to"));
	add_content(&message, action, payload);
	request->body = (Bytes){message.data, message.len};
}

static Answer
judge(const Exchange *exchange, const Reply *reply)
{
	/* Too many recipients: that would be so each time, and is no fault of the server's. */
	if (reply->status >= 500 ||
		(reply->status == 452 && memmem(reply->body.data, reply->body.length, "4.5.3", 5)))
		return (Answer){VERDICT_REJECTED};
	return (Answer){reply->status >= 400 ? VERDICT_SERVER_ERROR : VERDICT_SUCCESS};
}

const ProviderKind email_kind = {
	.name = "email",
	.protocol = PROTOCOL_SMTP,
	.options = options,
	.secrets = secrets,
	.check = check,
	.build = build,
	.judge = judge,
	.build_check = set_session,
};
