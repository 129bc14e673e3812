/*
 * targets.c
 *	  A target for each parser of our own.  seeds.py shows what their inputs look like.
 */
#include "postgres.h"

#include "mb/pg_wchar.h"

#include "breaker/token.h"
#include "core/foreign.h"
#include "core/predicate.h"
#include "core/redact.h"
#include "fuzz.h"
#include "health/span.h"
#include "http/input.h"
#include "monitor/rdap.h"
#include "monitor/records.h"
#include "monitor/region.h"
#include "net/body.h"
#include "providers/access.h"
#include "providers/endpoint.h"
#include "providers/mailbox.h"
#include "providers/mime.h"
#include "providers/overrides.h"
#include "region/protocol.h"

static bool
is_text(const char *text)
{
	return pg_verify_mbstr(PG_UTF8, text, (int) strlen(text), true);
}

static bool
is_line(const char *text)
{
	return is_text(text) && strpbrk(text, "\r\n") == NULL;
}

static void
fuzz_address(const FuzzInput *input)
{
	char text[ADDRESS_TEXT_SIZE];
	Address address;
	Address again;
	Network network;

	if (!address_parse(input->text[0], &address))
		return;
	address_format(&address, text);
	fuzz_assert(address_parse(text, &again) && address_class(&again) == address_class(&address));
	if (address_parse_network(input->text[1], &network))
		fuzz_assert(address_in_network(&network.base, &network));
}

static void
fuzz_url(const FuzzInput *input)
{
	Url url;

	fuzz_assert(is_line(url_escape_path(input->text[1])));
	url_decode(input->text[1]);
	url_mask(input->text[0], input->text[2][0] != '\0');
	if (url_parse(input->text[0], URL_HTTP_SCHEMES, &url) != NULL)
		return;
	url = url_require(input->text[0]);
	url_resolve(&url, input->rest[1].data);
	url_append_path(&url, psprintf("/%s", url_escape_path(input->text[1])));
	fuzz_assert(is_line(url_format(&url)));
}

static void
fuzz_text(const FuzzInput *input)
{
	Bytes bytes = input->rest[0];
	Bytes decoded;
	char kept[16];

	fuzz_assert(is_line(text_excerpt(bytes, bytes.length / 2 + 4)));
	fuzz_assert(is_text(foreign_readable(bytes.data)));
	text_copy(kept, text_trim(input->text[0]), sizeof(kept));
	fuzz_assert(is_text(kept));
	text_decode_base64(input->text[0], &decoded);
	fuzz_assert(bytes.length == 0 || (text_decode_base64(text_base64(bytes), &decoded) &&
									  decoded.length == bytes.length));
	foreign_text(bytes, true);
	foreign_json_to_read(bytes);
}

static void
fuzz_redact(const FuzzInput *input)
{
	List *secrets = NIL;
	Url url;

	redact_add(&secrets, input->text[0]);
	redact_add_login(&secrets, "user", input->text[1]);
	if (url_parse(input->text[1], URL_HTTP_SCHEMES, &url) == NULL)
		redact_add_url(&secrets, &url, true);
	redact(secrets, input->rest[2], input->rest[2].length % 2);
}

/* However a body arrives in pieces, what is in it is found. */
static void
fuzz_body(const FuzzInput *input)
{
	Bytes wanted = text_bytes(input->text[0]);
	Bytes whole = input->rest[2];
	Body body = body_begin((BodyRules){whole.length + 1, 8, wanted});
	int piece = (int) strlen(input->text[1]) + 1;

	for (int at = 0; at < whole.length && !body.stopped; at += piece)
		body_take(unconstify(char *, whole.data) + at, 1, Min(piece, whole.length - at), &body);
	fuzz_assert(wanted.length == 0 || body.found == (memmem(whole.data, whole.length, wanted.data,
															wanted.length) != NULL));
	free(body.data);
}

static void
fuzz_mail(const FuzzInput *input)
{
	List *addresses = NIL;
	StringInfoData out;

	initStringInfo(&out);
	if (mailbox_parse(input->text[0], &addresses) == NULL && addresses != NIL)
		mime_add_addresses(&out, "To", addresses);
	for (int i = 0; i < list_length(addresses); i++)
		fuzz_assert(is_line(((MailAddress *) list_nth(addresses, i))->address));
	mime_add_subject(&out, input->text[1]);
	fuzz_assert(strstr(out.data, "\r\n\r\n") == NULL);
	mime_add_body(&out, input->text[2], input->text[3][0] ? input->text[3] : NULL, "unique");
}

static void
fuzz_predicate(const FuzzInput *input)
{
	predicate_check(input->text[0]);
}

static void
fuzz_dns(const FuzzInput *input)
{
	List *records;

	records_read(input->rest[1], records_type(input->text[0]), &records);
	for (int i = 0; i < list_length(records); i++)
		fuzz_assert(is_line(list_nth(records, i)));
}

static void
fuzz_rdap(const FuzzInput *input)
{
	Reply reply = {.status = 200, .body = input->rest[1]};
	char *domain =
		monitor_check_host(input->text[0]) ? NULL : rdap_registrable_domain(input->text[0]);
	char *base = rdap_bootstrap_take(&reply) == NULL && domain ? rdap_bootstrap_find(domain) : NULL;

	if (base)
		rdap_domain_url(base, domain);
	fuzz_assert(IS_VALID_TIMESTAMP(rdap_read_domain(&reply)->expires_at));
}

static void
fuzz_token(const FuzzInput *input)
{
	Token token;

	token_read(input->text[0], &token);
	fuzz_fail("a token was forged");
}

static void
fuzz_request(const FuzzInput *input)
{
	const char *uri = input->rest[1].data;
	RouteMatch match = route_match(input->text[0], uri);
	Parcel request = {
		.parts = {
			[PART_BODY] = input->rest[3], [PART_CONTENT_TYPE] = text_bytes(input->rest[2].data)}};
	const char *field;

	if (match.route >= 0)
		input_read(route_at(match.route), uri, input_parse_body(&request), &field);
}

static void
fuzz_monitor(const FuzzInput *input)
{
	Monitor monitor = {1, .name = "m", .kind = monitor_kind(input->text[0])};
	StringInfoData wire;

	monitor_configure(&monitor, json_parse(input->text[1]), json_parse(input->text[2]));
	monitor_placement(&monitor);
	region_quorum(monitor.options);
	initStringInfo(&wire);
	wire_put_monitor(&wire, &monitor);
	fuzz_assert(wire_get_monitor(&wire).kind == monitor.kind);
}

static Provider *
configure(const FuzzInput *input, const char *options, const char *secrets)
{
	Provider *provider = palloc0(sizeof(Provider));

	*provider = (Provider){.name = "p", .kind = provider_kind(input->text[0])};
	provider_configure(provider, json_parse(options), json_parse(secrets));
	return provider;
}

/* From a provider's options and an action, through its request, to the verdict on a reply. */
static void
fuzz_delivery(const FuzzInput *input)
{
	Jsonb *given = json_parse(input->text[1]);
	Provider *provider = configure(input, json_get_text(given, "options", "{}"),
								   json_get_text(given, "secrets", "{}"));
	Action action = {1, "id", 0, "p", "send"};
	List *endpoints = endpoint_list(provider);
	Exchange exchange = {0};
	Verdict verdict;
	SpanIds ids;

	if (provider->kind->protocol == PROTOCOL_NONE || strstr(input->text[1], "file"))
		return;
	action.payload = JsonbToCString(NULL, &json_parse(input->text[2])->root, 0);
	action.options =
		overrides_check_options(provider, json_parse(json_get_text(given, "action", "{}")));
	action.traceparent = span_begin(&ids, json_get_text(action.options, "traceparent", NULL));
	if (!access_build(&exchange, provider, endpoints ? linitial(endpoints) : NULL, &action,
					  &verdict))
		return;
	for (int i = 0; i < list_length(exchange.request.headers); i++)
		fuzz_assert(is_line(list_nth(exchange.request.headers, i)));
	verdict =
		access_judge(&exchange, &(Reply){.status = (int) (strtoul(input->text[3], NULL, 10) % 600),
										 .body = input->rest[4]});
	fuzz_assert(verdict.message == NULL || is_text(verdict.message));
}

static void
fuzz_report(const FuzzInput *input)
{
	Report report = protocol_get_report(input->rest[0]);

	while (wire_has_more(&report.results))
	{
		const char *error = result_error(wire_get_result(&report.results));

		fuzz_assert(error == NULL || is_text(error));
	}
}

static void
fuzz_briefing(const FuzzInput *input)
{
	Briefing briefing = protocol_get_briefing(input->rest[0]);

	wire_get_count(&briefing.monitors);
	pq_getmsgint64(&briefing.monitors);

	StringInfoData described = wire_get_part(&briefing.monitors);
	Monitor monitor = wire_get_monitor(&described);

	monitor_to_row(&monitor);
}

const FuzzTarget fuzz_targets[] = {
	{"address", fuzz_address},	   {"url", fuzz_url},
	{"text", fuzz_text},		   {"redact", fuzz_redact},
	{"body", fuzz_body},		   {"mail", fuzz_mail},
	{"predicate", fuzz_predicate}, {"dns", fuzz_dns},
	{"rdap", fuzz_rdap},		   {"token", fuzz_token},
	{"request", fuzz_request},	   {"monitor", fuzz_monitor},
	{"delivery", fuzz_delivery},   {"report", fuzz_report},
	{"briefing", fuzz_briefing},   {0},
};
