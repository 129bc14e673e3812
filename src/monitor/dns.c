/*
 * dns.c
 *	  The kind "dns": a name's records of one type, and what must be among them.
 */
#include "postgres.h"

#include <arpa/nameser.h>

#include "utils/formatting.h"

#include "core/foreign.h"
#include "monitor/records.h"
#include "monitor/run.h"
#include "net/query.h"

#define MAX_SHOWN_RECORDS 20
#define MAX_SHOWN_BYTES 512

/* "host", "host:port" or "[address]:port".  The host is NULL if it is none of those. */
static Target
parse_resolver(const char *text)
{
	Address address;
	Url url;

	if (address_parse(text, &address))
		return (Target){text, NS_DEFAULTPORT};
	if (strpbrk(text, "/@?#") || url_parse(psprintf("http://%s", text), "http", &url) != NULL)
		return (Target){0};
	return (Target){url.host,
					strchr(text, ':') && text[strlen(text) - 1] != ']' ? url.port : NS_DEFAULTPORT};
}

static const char *
check_resolver(const char *text)
{
	return parse_resolver(text).host
			   ? NULL
			   : "It must be an address or a host name, with an optional port.";
}

static const OptionSpec options[] = {
	{"name", OPTION_TEXT, .check = monitor_check_host},
	{"record_type", OPTION_CHOICE, .choices = "A, AAAA, CAA, CNAME, MX, NS, PTR, SOA, SRV, TXT"},
	{"resolver", OPTION_TEXT, .check = check_resolver},
	{"contains", OPTION_TEXT, .list = true},
	{0},
};

static void
check(const Monitor *monitor)
{
	JsonbValue *wanted = json_get(monitor->options, "contains");

	options_require(monitor->options, "option", "name");
	if (wanted && JsonContainerSize(wanted->val.binary.data) > MAX_SHOWN_RECORDS)
		options_refuse("option", "contains",
					   psprintf("It may have at most %d.", MAX_SHOWN_RECORDS));
}

/* With the usual servers, a name that does not answer must not trip the others. */
static Target
target(const Monitor *monitor)
{
	char *resolver = json_get_text(monitor->options, "resolver", NULL);

	return resolver ? parse_resolver(resolver)
					: (Target){json_get_text(monitor->options, "name", "")};
}

static const RecordType *
type_of(const Monitor *monitor)
{
	return records_type(json_get_text(monitor->options, "record_type", "A"));
}

/* An address must be the same; other text may be a part, and may end in the root's dot. */
static bool
is_among(const List *records, char *wanted)
{
	size_t length = strlen(wanted);
	char *part = asc_tolower(wanted, length - (length > 1 && wanted[length - 1] == '.'));
	Address address;
	Address found;

	for (int i = 0; i < list_length(records); i++)
	{
		const char *record = list_nth(records, i);

		if (address_parse(record, &found) && address_parse(wanted, &address)
				? memcmp(&found, &address, sizeof(Address)) == 0
				: strstr(asc_tolower(record, strlen(record)), part) != NULL)
			return true;
	}
	return false;
}

static void
judge_records(Finding *finding, const Monitor *monitor, const List *records)
{
	JsonBuilder detail = {0};

	if (records == NIL)
		finding->error = psprintf("no %s record", type_of(monitor)->name);
	json_foreach(wanted, json_get(monitor->options, "contains"))
		if (finding->error == NULL && !is_among(records, json_text(&wanted.value)))
			finding->error = psprintf(
				"no record has \"%s\"",
				text_excerpt(text_bytes(foreign_from_text(json_text(&wanted.value))), 200));
	finding->status = finding->error ? CHECK_DOWN : CHECK_UP;
	json_begin_object(&detail, NULL);
	json_begin_array(&detail, "records");
	for (int i = 0; i < Min(list_length(records), MAX_SHOWN_RECORDS); i++)
		json_add_text(&detail, NULL,
					  text_excerpt(text_bytes(list_nth(records, i)), MAX_SHOWN_BYTES));
	json_end_array(&detail);
	json_end_object(&detail);
	finding->detail = json_finish(&detail);
}

static void
judge(Finding *finding, const Monitor *monitor, Bytes bytes)
{
	List *records;
	int code = records_read(bytes, type_of(monitor), &records);

	finding->status = code == ns_r_nxdomain || code == ns_r_refused ? CHECK_DOWN : CHECK_ERROR;
	if (code == ns_r_noerror)
		judge_records(finding, monitor, records);
	else if (code == ns_r_nxdomain)
		finding->error = "NXDOMAIN: the name does not exist";
	else if (code == ns_r_refused)
		finding->error = "REFUSED: the server does not answer for the name";
	else
		finding->error = code == ns_r_servfail ? "SERVFAIL: the server could not find out"
											   : "the answer is not valid DNS";
}

static void
on_reply(void *arg, const Reply *reply)
{
	Run *run = arg;
	Finding finding = run_finding(reply);

	if (reply->failure == FAILURE_NONE)
	{
		finding.phases.dns_us = (int32) Max(reply->duration_us, 1);
		judge(&finding, &run->monitor, reply->body);
	}
	run_finish(run, finding);
}

static void
start(Run *run)
{
	const Jsonb *given = run->monitor.options;
	Target server = json_get(given, "resolver") ? target(&run->monitor) : (Target){0};

	query_start(&(Question){json_get_text(given, "name", ""), type_of(&run->monitor)->type,
							server.host, server.port, run->rules},
				on_reply, run);
}

/* A c-ares channel takes the memory of several connections. */
const MonitorKind dns_monitor = {"dns",			 options,		   .slots = 4,
								 .check = check, .target = target, .start = start};
