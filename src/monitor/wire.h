/*
 * wire.h
 *	  Results and monitors as bytes, between an agent and its control server.
 */
#ifndef ACTEON_WIRE_H
#define ACTEON_WIRE_H

#include "libpq/pqformat.h"

#include "core/text.h"
#include "monitor/monitor.h"
#include "monitor/result.h"

/* The readers raise an error on anything that a writer would not have made. */
extern StringInfoData wire_reader(Bytes bytes);
extern Bytes wire_from_datum(Datum datum);
extern Datum wire_to_datum(const StringInfoData *written);

extern void wire_put_bytes(StringInfo out, const StringInfoData *written);
extern StringInfoData wire_get_part(StringInfo in);
extern int32 wire_get_count(StringInfo in);
extern void wire_put_text(StringInfo out, const char *text);
extern const char *wire_get_text(StringInfo in);

extern void wire_put_result(StringInfo out, const CheckResult *result);
extern CheckResult *wire_get_result(StringInfo in);

extern int32 wire_stamp(const Monitor *monitor);
extern void wire_put_monitor(StringInfo out, const Monitor *monitor);
extern Monitor wire_get_monitor(StringInfo in);

static inline bool
wire_has_more(const StringInfoData *in)
{
	return in->cursor < in->len;
}

#endif
