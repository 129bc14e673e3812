/*
 * pages.c
 *	  What the listener answers from its own memory.
 *
 * They are rendered beforehand, because a library's callback may not allocate.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "health/signal.h"
#include "http/dashboard.h"
#include "http/openapi.h"
#include "http/pages.h"
#include "net/loop.h"

static HttpPage probes[PROBE_KINDS];
static HttpPage openapi;
static HttpPage docs;

static void
replace(HttpPage *page, int status, const char *content_type, const char *body)
{
	if (page->body.data)
		pfree(unconstify(char *, page->body.data));
	*page =
		(HttpPage){status, content_type, text_bytes(MemoryContextStrdup(TopMemoryContext, body))};
}

/* They name acteon.health_path. */
void
pages_reload(void)
{
	Jsonb *document = openapi_document();

	replace(&openapi, 200, "application/json", json_text(json_root(document)));
	replace(&docs, 200, "text/html; charset=utf-8", openapi_page(document));
	docs.policy = "default-src 'none'; style-src 'unsafe-inline'";
}

/* Just before requests are served. */
void
pages_refresh_probes(void)
{
	static uint64 version;
	static int64 valid_until;

	if (signal_version() == version && loop_now() < valid_until)
		return;
	version = signal_version();
	valid_until = PG_INT64_MAX;
	for (int kind = 0; kind < PROBE_KINDS; kind++)
	{
		bool healthy;
		int64 until;
		char *json = signal_probe(kind, &healthy, &until);

		replace(&probes[kind], healthy ? 200 : 503, "application/json", json);
		valid_until = Min(valid_until, until);
	}
}

/* With status 0 if the route is the executor's. */
HttpPage
pages_get(const Route *route, const char *uri)
{
	if (route->kind == ROUTE_DASHBOARD)
		return dashboard_file(route_path_value(route, uri, 0));
	if (route->kind == ROUTE_PROBE)
		return probes[route->probe];
	if (route->kind == ROUTE_OPENAPI)
		return openapi;
	return route->kind == ROUTE_DOCS ? docs : (HttpPage){0};
}
