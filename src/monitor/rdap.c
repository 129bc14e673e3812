/*
 * rdap.c
 *	  RDAP's formats: registrable domains, the bootstrap file (RFC 9224), and a
 *	  domain's answer (RFC 9083).
 *
 * Functions that return a problem return NULL if there is none.
 */
#include "postgres.h"

#include <libpsl.h>

#include "utils/datetime.h"
#include "utils/formatting.h"
#include "utils/memutils.h"

#include "core/foreign.h"
#include "core/settings.h"
#include "monitor/rdap.h"
#include "net/loop.h"

#define MAX_VALUES 5000 /* in a domain's answer, which has a few hundred */
#define BOOTSTRAP_LIFE SECONDS(SECS_PER_DAY)
#define BOOTSTRAP_RETRY SECONDS(600) /* while an old one serves */

static Jsonb *bootstrap;
static char *bootstrap_url;
static int64 bootstrap_until;

/*
 * What a registry has sold: example.co.uk for www.example.co.uk, and github.io
 * for a.github.io.  NULL for a public suffix or an address.
 */
char *
rdap_registrable_domain(const char *name)
{
	static const psl_ctx_t *list;
	size_t length = strlen(name);
	char *domain = asc_tolower(name, length - (length > 0 && name[length - 1] == '.'));
	int type = PSL_TYPE_ICANN | PSL_TYPE_NO_STAR_RULE;
	Address address;

	if (list == NULL)
		list = psl_latest(NULL);
	if (address_parse(domain, &address) || psl_is_public_suffix2(list, domain, type))
		return NULL;
	for (char *dot; (dot = strchr(domain, '.')) != NULL; domain = dot + 1)
		if (strchr(dot + 1, '.') == NULL || psl_is_public_suffix2(list, dot + 1, type))
			return domain;
	return NULL;
}

bool
rdap_bootstrap_is_known(void)
{
	return bootstrap && strcmp(bootstrap_url, settings.rdap_bootstrap_url) == 0;
}

bool
rdap_bootstrap_is_fresh(void)
{
	return rdap_bootstrap_is_known() && loop_now() < bootstrap_until;
}

const char *
rdap_bootstrap_take(const Reply *reply)
{
	bool is_whole = reply->failure == FAILURE_NONE && reply->status == 200 && !reply->truncated;
	Jsonb *file = is_whole ? foreign_json_to_read(reply->body) : NULL;
	JsonbValue *services = json_get(file, "services");

	bootstrap_until = loop_now() + BOOTSTRAP_RETRY;
	if (reply->failure != FAILURE_NONE)
		return text_excerpt(text_bytes(reply->error), 200);
	if (services == NULL || !json_is_array(services))
		return reply->status == 200 ? "it is not one" : psprintf("HTTP %d", reply->status);
	if (bootstrap)
	{
		pfree(bootstrap);
		pfree(bootstrap_url);
	}

	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

	bootstrap = JsonbValueToJsonb(services);
	bootstrap_url = pstrdup(settings.rdap_bootstrap_url);
	bootstrap_until = loop_now() + BOOTSTRAP_LIFE;
	MemoryContextSwitchTo(caller);
	return NULL;
}

static JsonbValue *
element(const JsonbValue *array, uint32 n)
{
	return json_is_array(array) ? getIthJsonbValueFromContainer(array->val.binary.data, n) : NULL;
}

static bool
is_suffix(const char *domain, const JsonbValue *entry)
{
	int start = (int) strlen(domain) - entry->val.string.len;

	return start >= 0 && (start == 0 || entry->val.string.len == 0 || domain[start - 1] == '.') &&
		   pg_strncasecmp(domain + start, entry->val.string.val, entry->val.string.len) == 0;
}

/* The base URL for the longest suffix, with TLS if there is one; or NULL. */
char *
rdap_bootstrap_find(const char *domain)
{
	JsonbValue *urls = NULL;
	char *best = NULL;
	int longest = -1;

	json_foreach(service, json_root(bootstrap))
		json_foreach(entry, element(&service.value, 0))
			if (entry.value.type == jbvString && entry.value.val.string.len > longest &&
				is_suffix(domain, &entry.value))
			{
				longest = entry.value.val.string.len;
				urls = element(&service.value, 1);
			}
	json_foreach(url, urls)
		if (best == NULL || strncmp(best, "https:", 6) != 0)
			best = json_text(&url.value);
	return best;
}

/* NULL if the base is not a URL. */
char *
rdap_domain_url(const char *base, const char *domain)
{
	size_t path_end = strcspn(base, "?#");
	Url url = {.path = pnstrdup(base, path_end)};

	url_append_path(&url, psprintf("/domain/%s", domain));

	char *whole = psprintf("%s%s", url.path, base + path_end);

	return url_parse(whole, URL_HTTP_SCHEMES, &url) == NULL ? whole : NULL;
}

static int
number_at(const char *text, int at, int digits)
{
	return (int) strtol(pnstrdup(text + at, digits), NULL, 10);
}

static bool
has_shape(const char *text, const char *shape)
{
	for (; *shape; shape++, text++)
		if (*shape == '0' ? !isdigit((unsigned char) *text)
						  : (unsigned char) *shape != pg_ascii_toupper(*text))
			return false;
	return true;
}

/* RFC 3339; some registries leave out the zone or the time.  0 if it is not a date. */
static TimestampTz
parse_date(const char *text)
{
	if (!has_shape(text, "0000-00-00"))
		return 0;

	int year = number_at(text, 0, 4);
	int month = number_at(text, 5, 2);
	int day = number_at(text, 8, 2);
	int64 seconds = 0;

	if (year < 1985 || month < 1 || month > 12 || day < 1 || day > day_tab[isleap(year)][month - 1])
		return 0;
	if (has_shape(text + 10, "T00:00:00") || has_shape(text + 10, " 00:00:00"))
	{
		const char *zone = text + 19 + strspn(text + 19, ".0123456789");

		seconds =
			(number_at(text, 11, 2) * 60 + number_at(text, 14, 2)) * 60 + number_at(text, 17, 2);
		if (has_shape(zone, "+00:00") || has_shape(zone, "-00:00"))
			seconds -=
				(*zone == '-' ? -60L : 60L) * (number_at(zone, 1, 2) * 60 + number_at(zone, 4, 2));
	}
	return (date2j(year, month, day) - POSTGRES_EPOCH_JDATE) * USECS_PER_DAY +
		   seconds * USECS_PER_SEC;
}

static const char *
find_expiry(const Reply *reply, TimestampTz *expires_at)
{
	JsonShape shape = json_shape(pnstrdup(reply->body.data, reply->body.length));
	Jsonb *answer =
		reply->truncated || shape.values > MAX_VALUES ? NULL : foreign_json_to_read(reply->body);

	if (reply->status != 200)
		return psprintf("HTTP %d%s", reply->status,
						reply->status == 404 ? ", the domain is not registered" : "");
	if (strcmp(json_get_text(answer, "objectClassName", ""), "domain") != 0 &&
		!json_get(answer, "events"))
		return "the answer is not a domain's";
	json_foreach(item, json_get(answer, "events"))
	{
		Jsonb *event = JsonbValueToJsonb(&item.value);

		if (pg_strcasecmp(json_get_text(event, "eventAction", ""), "expiration") != 0)
			continue;
		*expires_at = parse_date(json_get_text(event, "eventDate", ""));
		return *expires_at ? NULL : "the date of expiry cannot be read";
	}
	return NULL;
}

RdapAnswer *
rdap_read_domain(const Reply *reply)
{
	RdapAnswer *answer = palloc0(sizeof(RdapAnswer));

	answer->problem = find_expiry(reply, &answer->expires_at);
	return answer;
}
