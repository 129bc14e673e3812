/*
 * wire.c
 *	  Results and monitors as bytes, between an agent and its control server.
 *
 * Numbers are in network order and text is UTF-8, as the two servers may differ
 * in both.  Neither side trusts what it reads.  Results wait in tables in this
 * form, so later releases must go on reading it.
 */
#include "postgres.h"

#include "compat.h"
#include "core/foreign.h"
#include "core/locks.h"
#include "monitor/region.h"
#include "monitor/wire.h"

#define MAX_ERROR_BYTES 2048
#define MAX_DETAIL_BYTES (64 * 1024)

static _Noreturn void
refuse(const char *what)
{
	ereport(ERROR, errcode(ERRCODE_PROTOCOL_VIOLATION), errmsg("invalid %s between regions", what));
}

StringInfoData
wire_reader(Bytes bytes)
{
	return (StringInfoData){unconstify(char *, bytes.data), bytes.length};
}

Bytes
wire_from_datum(Datum datum)
{
	bytea *value = DatumGetByteaPCopy(datum);

	return (Bytes){VARDATA(value), (int) VARSIZE(value) - VARHDRSZ};
}

Datum
wire_to_datum(const StringInfoData *written)
{
	return PointerGetDatum(cstring_to_text_with_len(written->data, written->len));
}

void
wire_put_bytes(StringInfo out, const StringInfoData *written)
{
	pq_sendint32(out, written->len);
	appendBinaryStringInfo(out, written->data ? written->data : "", written->len);
}

static Bytes
get_bytes(StringInfo in)
{
	int length = (int) pq_getmsgint(in, 4);

	return (Bytes){pq_getmsgbytes(in, length), length};
}

/* A reader of what wire_put_bytes() was given. */
StringInfoData
wire_get_part(StringInfo in)
{
	return wire_reader(get_bytes(in));
}

/* NULL comes out as the empty text. */
void
wire_put_text(StringInfo out, const char *text)
{
	StringInfoData utf8 = wire_reader(text_bytes(text && text[0] ? foreign_from_text(text) : ""));

	wire_put_bytes(out, &utf8);
}

/* With "?" for what this database cannot hold. */
const char *
wire_get_text(StringInfo in)
{
	Bytes bytes = get_bytes(in);

	if (bytes.length > MAX_ERROR_BYTES)
		refuse("text");
	return bytes.length ? foreign_readable(pnstrdup(bytes.data, bytes.length)) : "";
}

static void
put_json(StringInfo out, const Jsonb *json)
{
	wire_put_text(out, json ? json_text(json_root(json)) : NULL);
}

void
wire_put_result(StringInfo out, const CheckResult *result)
{
	const Phases *phases = &result->phases;
	const int32 numbers[] = {result->status_code, result->duration_us, phases->dns_us,
							 phases->connect_us,  phases->tls_us,	   phases->ttfb_us};

	pq_sendint32(out, abs(result->monitor_id));
	pq_sendint32(out, result->stamp);
	pq_sendint64(out, result->checked_at);
	pq_sendbyte(out, result->status);
	pq_sendbyte(out, result->throttled);
	for (size_t i = 0; i < lengthof(numbers); i++)
		pq_sendint32(out, numbers[i]);
	wire_put_text(out, result_error(result));
	put_json(out, result_detail(result));
}

/* An id, or another number that is not negative. */
int32
wire_get_count(StringInfo in)
{
	int32 number = (int32) pq_getmsgint(in, 4);

	if (number < 0)
		refuse("number");
	return number;
}

/* A detail that cannot be kept is left out, since the rest of the result still can. */
CheckResult *
wire_get_result(StringInfo in)
{
	CheckResult fixed = {.monitor_id = wire_get_count(in), .has_regions = true};
	int32 *numbers[] = {&fixed.status_code,		  &fixed.duration_us,	&fixed.phases.dns_us,
						&fixed.phases.connect_us, &fixed.phases.tls_us, &fixed.phases.ttfb_us};

	fixed.stamp = (int32) pq_getmsgint(in, 4);
	fixed.checked_at = pq_getmsgint64(in);

	int status = pq_getmsgbyte(in);

	if (status >= CHECK_STATUSES || fixed.checked_at <= 0 || !IS_VALID_TIMESTAMP(fixed.checked_at))
		refuse("result");
	fixed.status = status;
	fixed.throttled = pq_getmsgbyte(in) != 0;
	for (size_t i = 0; i < lengthof(numbers); i++)
		*numbers[i] = wire_get_count(in);

	const char *error = wire_get_text(in);
	Bytes text = get_bytes(in);
	bool is_modest = text.length > 0 && text.length <= MAX_DETAIL_BYTES &&
					 json_shape(pnstrdup(text.data, text.length)).exponent == 0;
	Jsonb *detail = is_modest ? foreign_json_to_read(text) : NULL;

	return result_make(&fixed, error[0] ? error : NULL,
					   detail && JB_ROOT_IS_OBJECT(detail) ? detail : NULL);
}

/* An id can come to mean another monitor, as when the control server is made anew. */
int32
wire_stamp(const Monitor *monitor)
{
	return (int32) locks_hash(monitor->name ? monitor->name : "");
}

/* The rest is the control server's business. */
static Jsonb *
options_for_agent(const Jsonb *options)
{
	JsonBuilder out = {0};

	json_begin_object(&out, NULL);
	json_foreach(option, json_root(options))
		if (!options_choose("tags, confirmations, alert_providers, probes, regions, quorum",
							option.key))
			json_add(&out, option.key, &option.value);
	json_end_object(&out);
	return json_finish(&out);
}

/* In a transaction. */
void
wire_put_monitor(StringInfo out, const Monitor *monitor)
{
	pq_sendint32(out, monitor->id);
	pq_sendint32(out, monitor->owner);
	pq_sendbyte(out, monitor_owner_is_tenant(monitor->owner));
	pq_sendint32(out, wire_stamp(monitor));
	wire_put_text(out, monitor->name);
	wire_put_text(out, monitor->kind->name);
	put_json(out, options_for_agent(monitor->options));
	put_json(out, monitor->secrets);
}

static Jsonb *
get_options(StringInfo in)
{
	char *text = foreign_text(get_bytes(in), false);
	Jsonb *json = text ? foreign_json(text) : NULL;

	if (json == NULL || !JB_ROOT_IS_OBJECT(json))
		ereport(ERROR, errcode(ERRCODE_UNTRANSLATABLE_CHARACTER),
				errmsg("a monitor has options that the agent's database cannot hold"));
	return json;
}

/* On an agent.  It is checked as if it had been created here. */
Monitor
wire_get_monitor(StringInfo in)
{
	Monitor monitor = {.id = -wire_get_count(in)};

	monitor.owner = pq_getmsgint(in, 4);
	monitor.origin = pq_getmsgbyte(in) ? ORIGIN_CONTROL_TENANT : ORIGIN_CONTROL_ADMIN;
	monitor.stamp = (int32) pq_getmsgint(in, 4);
	monitor.name = pstrdup(wire_get_text(in));
	monitor.kind = monitor_kind(wire_get_text(in));

	Jsonb *options = options_for_agent(get_options(in));

	monitor_configure(&monitor, options, get_options(in));
	region_check_files(&monitor);
	return monitor;
}
