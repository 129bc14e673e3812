/*
 * settings.c
 *	  The acteon.* settings.
 *
 * None needs a restart: a library that is loaded on first use may not define one that does.
 */
#include "postgres.h"

#include <ares.h>
#include <limits.h>

#include "datatype/timestamp.h"
#include "utils/guc.h"

#include "compat.h"
#include "core/settings.h"
#include "core/url.h"

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_."

Settings settings;

static char *allowed_networks_text;
static char *tenant_networks_text;

static bool
check_enabled(bool *value, void **extra, GucSource source)
{
	if (source == PGC_S_DATABASE)
		settings.enabled_by_database = true;
	return true;
}

static bool
check_networks(char **value, void **extra, GucSource source)
{
	char *copy = pstrdup(*value);
	size_t most = strlen(copy) / 2 + 1;
	NetworkList *list = compat_guc_malloc(offsetof(NetworkList, networks) + most * sizeof(Network));
	char *rest = NULL;

	if (list == NULL)
		return false;
	*extra = list;
	list->count = 0;
	for (char *item = strtok_r(copy, ", ", &rest); item; item = strtok_r(NULL, ", ", &rest))
		if (!address_parse_network(item, &list->networks[list->count++]))
		{
			GUC_check_errdetail("\"%s\" is not an address or a CIDR network.", item);
			compat_guc_free(list);
			*extra = NULL;
			return false;
		}
	return true;
}

static void
assign_allowed_networks(const char *value, void *extra)
{
	settings.allowed_networks = extra;
}

static void
assign_tenant_networks(const char *value, void *extra)
{
	settings.tenant_networks = extra;
}

static bool
check_url(const char *text, const char *schemes)
{
	Url url;
	const char *problem = text[0] ? url_parse(text, schemes, &url) : NULL;

	if (problem)
		GUC_check_errdetail("%s", problem);
	return problem == NULL;
}

static bool
check_proxy(char **value, void **extra, GucSource source)
{
	return check_url(*value, URL_PROXY_SCHEMES);
}

static bool
check_http_url(char **value, void **extra, GucSource source)
{
	return check_url(*value, URL_HTTP_SCHEMES);
}

static bool
check_bootstrap_url(char **value, void **extra, GucSource source)
{
	return **value != '\0' && check_url(*value, URL_HTTP_SCHEMES);
}

/* NULL, or what is wrong with it. */
const char *
settings_check_region(const char *name)
{
	size_t length = strspn(name, NAME_CHARACTERS);

	if (length > 0 && length < NAMEDATALEN && name[length] == '\0')
		return NULL;
	return "A region's name has 1 to 63 letters, digits, dots, hyphens and underscores.";
}

static bool
check_region(char **value, void **extra, GucSource source)
{
	const char *problem = settings_check_region(*value);

	if (problem)
		GUC_check_errdetail("%s", problem);
	return problem == NULL;
}

static bool
check_health_path(char **value, void **extra, GucSource source)
{
	size_t length = strspn(*value, NAME_CHARACTERS "/");
	bool valid = (*value)[length] == '\0' &&
				 (length == 0 || ((*value)[0] == '/' && (*value)[length - 1] != '/'));

	if (!valid)
		GUC_check_errdetail(
			"It must be empty, or a plain path that begins with \"/\" and does not end with one.");
	return valid;
}

/* c-ares is the judge of its own syntax.  Making a channel opens no socket. */
static bool
check_dns_servers(char **value, void **extra, GucSource source)
{
	ares_channel channel;

	if (**value == '\0' ||
		ares_init_options(&channel, &(struct ares_options){0}, 0) != ARES_SUCCESS)
		return true;

	bool valid = ares_set_servers_ports_csv(channel, *value) == ARES_SUCCESS;

	ares_destroy(channel);
	if (!valid)
		GUC_check_errdetail("Give IP addresses, each with an optional port, separated by commas.");
	return valid;
}

static const struct
{
	const char *name;
	int *variable;
	int boot;
	int min;
	int max;
	int unit;
	const char *description;
} integers[] = {
	{"acteon.failure_threshold", &settings.failure_threshold, 5, 1, INT_MAX, 0,
	 "Counted failures in a row that open a breaker."},
	{"acteon.success_threshold", &settings.success_threshold, 2, 1, INT_MAX, 0,
	 "Successful probes in a row that close a breaker."},
	{"acteon.recovery_timeout", &settings.recovery_timeout_ms, 60000, 0, INT_MAX, GUC_UNIT_MS,
	 "How long a breaker stays open before it admits a probe."},
	{"acteon.probe_timeout", &settings.probe_timeout_ms, 30000, 1, INT_MAX, GUC_UNIT_MS,
	 "How long a probe may hold its slot without reporting."},
	{"acteon.workers", &settings.workers, 1, 1, SETTINGS_MAX_WORKERS, 0,
	 "Workers for each database that has the extension."},
	{"acteon.max_in_flight", &settings.max_in_flight, 1024, 1, 65536, 0,
	 "Attempts that one worker has in flight at most."},
	{"acteon.max_checks_in_flight", &settings.max_checks_in_flight, 10000, 1, 1000000, 0,
	 "Checks of monitors that one worker has in flight at most."},
	{"acteon.host_concurrency", &settings.host_concurrency, 8, 1, 1000000, 0,
	 "Checks in flight for one owner, host and port at most."},
	{"acteon.result_buffer", &settings.result_buffer, 200000, 1, INT_MAX, 0,
	 "Results of checks that wait in one worker at most, while they cannot be stored."},
	{"acteon.agent_buffer", &settings.agent_buffer, 1000000, 1, INT_MAX, 0,
	 "Results that an agent keeps at most for its control server."},
	{"acteon.region_timeout", &settings.region_timeout_ms, 15000, 2000, INT_MAX, GUC_UNIT_MS,
	 "After how long without a word from its agent a region is silent."},
	{"acteon.shutdown_grace", &settings.shutdown_grace_ms, 8000, 0, 600000, GUC_UNIT_MS,
	 "How long a stopping worker waits for attempts in flight."},
	{"acteon.action_retention", &settings.action_retention_s, SECS_PER_DAY, 0, INT_MAX, GUC_UNIT_S,
	 "How long delivered and cancelled actions are kept."},
	{"acteon.dead_letter_retention", &settings.dead_letter_retention_s, 30 * SECS_PER_DAY, 0,
	 INT_MAX, GUC_UNIT_S, "How long dead letters are kept."},
	{"acteon.result_retention", &settings.result_retention_s, 7 * SECS_PER_DAY, 0, INT_MAX,
	 GUC_UNIT_S, "How long results of checks are kept."},
	{"acteon.rollup_retention", &settings.rollup_retention_s, 90 * SECS_PER_DAY, 0, INT_MAX,
	 GUC_UNIT_S, "How long rollups, incidents, provider history and breaker events are kept."},
	{"acteon.http_port", &settings.http_port, 0, 0, 65535, 0,
	 "The port of the HTTP API and the probes; 0 for none."},
	{"acteon.dns_min_ttl", &settings.dns_min_ttl_s, 5, 0, SECS_PER_DAY, GUC_UNIT_S,
	 "The shortest time for which a DNS answer is cached."},
	{"acteon.dns_max_ttl", &settings.dns_max_ttl_s, 300, 0, SECS_PER_DAY, GUC_UNIT_S,
	 "The longest time for which a DNS answer is cached."},
};

static const struct
{
	const char *name;
	char **variable;
	const char *boot;
	const char *description;
	GucStringCheckHook check;
	GucStringAssignHook assign;
	int flags;
} strings[] = {
	{"acteon.allowed_networks", &allowed_networks_text, "",
	 "Link-local and metadata networks that providers and admins' monitors may reach.",
	 check_networks, assign_allowed_networks},
	{"acteon.tenant_networks", &tenant_networks_text, "",
	 "Networks that tenants and public_only providers may reach beside public ones.",
	 check_networks, assign_tenant_networks},
	{"acteon.proxy", &settings.proxy, "", "The URL of a proxy for all outgoing traffic.",
	 check_proxy, .flags = GUC_SUPERUSER_ONLY},
	{"acteon.otlp_endpoint", &settings.otlp_endpoint, "",
	 "The URL of a collector of traces, for OTLP over HTTP.", check_http_url,
	 .flags = GUC_SUPERUSER_ONLY},
	{"acteon.dns_servers", &settings.dns_servers, "",
	 "DNS servers to ask instead of those in resolv.conf.", check_dns_servers},
	{"acteon.region", &settings.region, "local", "The region that this server's checks are from.",
	 check_region},
	{"acteon.rdap_bootstrap_url", &settings.rdap_bootstrap_url,
	 "https://data.iana.org/rdap/dns.json", "Where to find the list of RDAP servers.",
	 check_bootstrap_url},
	{"acteon.signal_alert_provider", &settings.signal_alert_provider, "",
	 "The provider that is told when a signal changes."},
	{"acteon.http_host", &settings.http_host, "localhost",
	 "The addresses that the HTTP API listens on; * for all."},
	{"acteon.http_database", &settings.http_database, "postgres",
	 "The database that the HTTP API serves."},
	{"acteon.http_cert_file", &settings.http_cert_file, "",
	 "A certificate chain in PEM, which turns TLS on for the HTTP API."},
	{"acteon.http_key_file", &settings.http_key_file, "",
	 "Its private key, unless that is in the same file."},
	{"acteon.health_path", &settings.health_path, "/health",
	 "What the paths of the probes begin with.", check_health_path},
};

void
settings_define(void)
{
	/* SUSET, so that ALTER DATABASE can switch off a copy or a subscriber. */
	DefineCustomBoolVariable("acteon.enabled", "Lets the worker send and write.", NULL,
							 &settings.enabled, true, PGC_SUSET, 0, check_enabled, NULL, NULL);
	DefineCustomBoolVariable("acteon.breaker_enabled", "Lets circuit breakers refuse attempts.",
							 NULL, &settings.breaker_enabled, true, PGC_SIGHUP, 0, NULL, NULL,
							 NULL);
	DefineCustomBoolVariable("acteon.monitor_metrics", "Adds series for each monitor to metrics().",
							 NULL, &settings.monitor_metrics, false, PGC_SIGHUP, 0, NULL, NULL,
							 NULL);
	DefineCustomBoolVariable("acteon.metrics_public", "Serves /metrics without a token.", NULL,
							 &settings.metrics_public, false, PGC_SIGHUP, 0, NULL, NULL, NULL);
	for (size_t i = 0; i < lengthof(integers); i++)
		DefineCustomIntVariable(integers[i].name, integers[i].description, NULL,
								integers[i].variable, integers[i].boot, integers[i].min,
								integers[i].max, PGC_SIGHUP, integers[i].unit, NULL, NULL, NULL);
	for (size_t i = 0; i < lengthof(strings); i++)
		DefineCustomStringVariable(strings[i].name, strings[i].description, NULL,
								   strings[i].variable, strings[i].boot, PGC_SIGHUP,
								   strings[i].flags, strings[i].check, strings[i].assign, NULL);
	MarkGUCPrefixReserved("acteon");
}
