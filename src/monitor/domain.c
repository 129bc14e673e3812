/*
 * domain.c
 *	  The kind "domain": when a registration expires, by RDAP.
 *
 * Registries fail and limit rates far more often than a date changes, so a
 * failed lookup is answered from the last good one for a while.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "core/locks.h"
#include "monitor/expiry.h"
#include "monitor/lookup.h"
#include "monitor/rdap.h"
#include "net/loop.h"

#define STALE_LIMIT (7 * USECS_PER_DAY)

typedef struct DomainCheck
{
	const char *domain;
	int32 key;
	int64 started_at;
	Timer deadline;
	Asker asker;
} DomainCheck;

static const ExpiryDefaults defaults = {"registration", 30, 7};

static const char *
check_domain(const char *name)
{
	const char *problem = monitor_check_host(name);

	if (problem == NULL && rdap_registrable_domain(name) == NULL)
		return "It must be a domain that can be registered, such as example.com, or a name in one.";
	return problem;
}

static const OptionSpec options[] = {
	{"domain", OPTION_TEXT, .check = check_domain},
	{"rdap_url", OPTION_URL, .choices = URL_HTTP_SCHEMES},
	EXPIRY_OPTIONS,
	{0},
};

static void
check(const Monitor *monitor)
{
	options_require(monitor->options, "option", "domain");
}

static Target
target(const Monitor *monitor)
{
	return (Target){0};
}

static void
finish(Run *run, Finding finding, bool use_known)
{
	DomainCheck *state = run->state;
	JsonBuilder detail = {0};

	loop_clear_timer(&state->deadline);
	finding.duration_us = loop_now() - state->started_at;
	json_begin_object(&detail, NULL);
	json_add_text(&detail, "domain", state->domain);
	if (use_known)
	{
		expiry_add_detail(&detail, run->known.expires_at);
		json_add_time(&detail, "looked_up_at", run->known.at);
		json_add(&detail, "stale", json_bool_value(run->known.at != run->checked_at));
	}
	json_end_object(&detail);
	finding.detail = json_finish(&detail);
	run_finish(run, finding);
}

static Finding
grade(const Run *run, Finding finding)
{
	finding.status = CHECK_UP;
	finding.error = NULL;
	finding.throttled = false;
	if (run->known.expires_at != 0)
		expiry_grade(&finding, run, defaults, run->known.expires_at);
	return finding;
}

/* The finding has the reason for which the lookup failed. */
static void
fail(Run *run, Finding finding)
{
	const DomainCheck *state = run->state;
	const char *reason = finding.error;
	bool has_known = run->known.at != 0 && run->known.key == state->key;
	bool is_usable = has_known && run->checked_at - run->known.at < STALE_LIMIT;

	if (is_usable && !finding.deferred)
	{
		finding = grade(run, finding);
		if (finding.error)
			finding.error = psprintf("served_stale: %s; %s", finding.error, reason);
	}
	else if (!finding.throttled)
	{
		finding.status = finding.status_code == 404 && !has_known ? CHECK_DOWN : CHECK_ERROR;
		if (has_known)
			finding.error = psprintf("no answer for seven days; %s", reason);
	}
	finish(run, finding, is_usable);
}

static void
on_answer(void *arg, const Reply *reply)
{
	Run *run = arg;
	Finding finding = run_finding(reply);
	DomainCheck *state = run->state;

	if (finding.error == NULL && *state->asker.memo == NULL)
		*state->asker.memo = rdap_read_domain(reply);

	const RdapAnswer *answer = *state->asker.memo;

	if (finding.error == NULL && answer->problem)
		finding.error = psprintf("RDAP: %s", answer->problem);
	if (finding.error)
	{
		fail(run, finding);
		return;
	}
	run->known = (Known){state->key, run->checked_at, answer->expires_at};
	finish(run, grade(run, finding), true);
}

static void
ask_registry(Run *run, const char *base)
{
	DomainCheck *state = run->state;
	const char *tld = strrchr(state->domain, '.');
	char *url = base ? rdap_domain_url(base, state->domain) : NULL;

	if (url == NULL)
	{
		fail(run,
			 (Finding){.error = psprintf("no RDAP server is known for %s; set \"rdap_url\"", tld)});
		return;
	}
	state->asker = (Asker){MemoryContextStrdup(run->memory, url),
						   tld,
						   run->tenancy.owner,
						   run->rules.public_only,
						   on_answer,
						   run};
	if (lookup_is_resting(&state->asker))
		fail(run, (Finding){CHECK_DEGRADED, "throttled: the registry has asked for a pause",
							.throttled = true});
	else
		lookup_ask(&state->asker);
}

static void
on_bootstrap(void *arg, const Reply *reply)
{
	Run *run = arg;
	const char *problem = rdap_bootstrap_is_fresh() ? NULL : rdap_bootstrap_take(reply);

	if (rdap_bootstrap_is_known())
		ask_registry(run, rdap_bootstrap_find(((DomainCheck *) run->state)->domain));
	else
		fail(run, (Finding){.error = psprintf("could not read RDAP's bootstrap file: %s", problem),
							.deferred = reply->failure == FAILURE_LOCAL});
}

static void
on_refreshed(void *arg, const Reply *reply)
{
	rdap_bootstrap_take(reply);
}

/* No check waits for this, since the old file serves meanwhile. */
static void
refresh_bootstrap(void)
{
	static Asker asker;

	if (asker.lookup)
		return;

	/* A copy, since a reload frees the setting. */
	char *url = MemoryContextStrdup(TopMemoryContext, settings.rdap_bootstrap_url);

	if (asker.url)
		pfree(unconstify(char *, asker.url));
	asker = (Asker){url, "", NULL, false, on_refreshed};
	lookup_ask(&asker);
}

static void
on_deadline(void *arg)
{
	Run *run = arg;

	if (lookup_cancel(&((DomainCheck *) run->state)->asker))
		fail(run, (Finding){.error = "timeout: no answer from RDAP in time"});
	else
		fail(run, (Finding){CHECK_DEGRADED, "throttled: RDAP concurrency cap", .throttled = true});
}

static void
start(Run *run)
{
	DomainCheck *state = palloc(sizeof(DomainCheck));
	const char *name = json_get_text(run->monitor.options, "domain", "");
	const char *domain = rdap_registrable_domain(name);
	const char *base = json_get_text(run->monitor.options, "rdap_url", NULL);

	if (domain == NULL)
		options_refuse("option", "domain", "It has become a public suffix.");
	if (base)
		base = url_escape_path(text_to_utf8(base));
	*state = (DomainCheck){domain, (int32) locks_hash(domain), loop_now(), {on_deadline, run}};
	run->state = state;
	loop_set_timer(&state->deadline, SECONDS(run->rules.timeout_seconds));
	if (base == NULL && rdap_bootstrap_is_known() && !rdap_bootstrap_is_fresh())
		refresh_bootstrap();
	if (base || rdap_bootstrap_is_known())
	{
		ask_registry(run, base ? base : rdap_bootstrap_find(domain));
		return;
	}

	/* Its address is the server's setting, and not the owner's choice. */
	state->asker =
		(Asker){pstrdup(settings.rdap_bootstrap_url), "", NULL, false, on_bootstrap, run};
	lookup_ask(&state->asker);
}

const MonitorKind domain_monitor = {"domain",		options,		  .slots = 1,
									.check = check, .target = target, .start = start};
