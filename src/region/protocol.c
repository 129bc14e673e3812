/*
 * protocol.c
 *	  What an agent and its control server say to each other.
 */
#include "postgres.h"

#include "region/protocol.h"

/* A later release that needs another must go on speaking this one. */
#define FORMAT 1

static StringInfoData
begin_writing(NewsCursor news)
{
	StringInfoData out;

	initStringInfo(&out);
	pq_sendbyte(&out, FORMAT);
	pq_sendint64(&out, news.ring);
	pq_sendint64(&out, news.read);
	return out;
}

static StringInfoData
begin_reading(Bytes message, NewsCursor *news)
{
	StringInfoData in = wire_reader(message);
	int format = pq_getmsgbyte(&in);

	if (format != FORMAT)
		ereport(
			ERROR, errcode(ERRCODE_PROTOCOL_VIOLATION),
			errmsg("acteon %s does not know format %d between regions", ACTEON_VERSION, format));
	news->ring = pq_getmsgint64(&in);
	news->read = pq_getmsgint64(&in);
	return in;
}

Datum
protocol_put_report(const Report *report)
{
	StringInfoData out = begin_writing(report->news);

	wire_put_text(&out, report->region);
	pq_sendint64(&out, report->now);
	pq_sendint64(&out, report->unsent);
	pq_sendint32(&out, report->list_after);
	wire_put_bytes(&out, &report->wanted);
	wire_put_bytes(&out, &report->results);
	wire_put_bytes(&out, &report->answers);
	return wire_to_datum(&out);
}

Report
protocol_get_report(Bytes message)
{
	Report report;
	StringInfoData in = begin_reading(message, &report.news);

	report.region = wire_get_text(&in);
	report.now = pq_getmsgint64(&in);
	report.unsent = pq_getmsgint64(&in);
	report.list_after = (int32) pq_getmsgint(&in, 4);
	report.wanted = wire_get_part(&in);
	report.results = wire_get_part(&in);
	report.answers = wire_get_part(&in);
	return report;
}

Datum
protocol_put_briefing(const Briefing *briefing)
{
	StringInfoData out = begin_writing(briefing->news);

	pq_sendbyte(&out, briefing->took_results);
	pq_sendbyte(&out, briefing->lost_news);
	pq_sendint32(&out, briefing->listed_until);
	pq_sendint32(&out, briefing->wanted_given);
	wire_put_bytes(&out, &briefing->listing);
	wire_put_bytes(&out, &briefing->monitors);
	wire_put_bytes(&out, &briefing->errands);
	return wire_to_datum(&out);
}

Briefing
protocol_get_briefing(Bytes message)
{
	Briefing briefing;
	StringInfoData in = begin_reading(message, &briefing.news);

	briefing.took_results = pq_getmsgbyte(&in) != 0;
	briefing.lost_news = pq_getmsgbyte(&in) != 0;
	briefing.listed_until = wire_get_count(&in);
	briefing.wanted_given = wire_get_count(&in);
	briefing.listing = wire_get_part(&in);
	briefing.monitors = wire_get_part(&in);
	briefing.errands = wire_get_part(&in);
	return briefing;
}
