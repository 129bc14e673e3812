/*
 * region.c
 *	  The regions that a control server knows, and a monitor's options about them.
 */
#include "postgres.h"

#include "core/locks.h"
#include "core/secret.h"
#include "core/shared.h"
#include "monitor/region.h"
#include "policy/quorum.h"

static Region *
own_region(TimestampTz now)
{
	WorkerStatus worker = shared_worker_status(0);
	Region *region = palloc(sizeof(Region));
	bool is_working = worker.pid != 0 && worker.state == WORKER_RUNNING;

	*region = (Region){settings.region, .last_seen_at = is_working ? worker.seen_at : 0};
	region->serving =
		!TimestampDifferenceExceeds(region->last_seen_at, now, SHARED_STALLED_MS) && is_working;
	return region;
}

/* Of Region: the server's own, and then the rest by name. */
List *
region_list(void)
{
	TimestampTz now = GetCurrentTimestamp();
	List *regions = list_make1(own_region(now));
	Store *store = store_open(TABLE_REGION, STORE_READ);

	for (store_seek(store, INDEX_REGION_NAME, 0, NULL); store_next(store);)
	{
		Region *region = palloc(sizeof(Region));
		bool was_seen = !store->nulls[REGION_LAST_SEEN_AT];
		TimestampTz seen = was_seen ? DatumGetTimestampTz(store->values[REGION_LAST_SEEN_AT]) : 0;

		*region = (Region){
			store_text(store, REGION_NAME), DatumGetObjectId(store->values[REGION_AGENT_ROLE]),
			seen, DatumGetInt64(store->values[REGION_UNSENT]),
			was_seen && !TimestampDifferenceExceeds(seen, now, settings.region_timeout_ms)};
		regions = lappend(regions, region);
	}
	store_close(store);
	return regions;
}

/* NULL if there is none. */
const Region *
region_find(const List *regions, const char *name)
{
	for (int i = 0; i < list_length(regions); i++)
		if (strcmp(((Region *) list_nth(regions, i))->name, name) == 0)
			return list_nth(regions, i);
	return NULL;
}

void
region_refuse_unknown(const char *name)
{
	ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT), errmsg("region \"%s\" does not exist", name),
			errhint("See acteon.regions."));
}

void
region_check_name(const char *name)
{
	if (settings_check_region(name))
		options_refuse("argument", "name", settings_check_region(name));
}

bool
region_is_own(const char *name)
{
	return strcmp(name, settings.region) == 0;
}

/* Of String, each once.  NIL for a monitor that only this server checks. */
List *
region_names(const Jsonb *options)
{
	List *names = NIL;

	json_foreach(name, json_get(options, "regions"))
		if (list_length(names) < QUORUM_MAX_REGIONS)
			names = list_append_unique(names, makeString(json_text(&name.value)));
	return names;
}

/* Does this region check a monitor with these options? */
bool
region_checks(const Jsonb *options, const char *name)
{
	List *names = region_names(options);

	return names ? list_member(names, makeString(unconstify(char *, name))) : region_is_own(name);
}

int
region_quorum(const Jsonb *options)
{
	const char *quorum = json_get_text(options, "quorum", "majority");

	if (strcmp(quorum, "majority") == 0)
		return QUORUM_MAJORITY;
	if (strcmp(quorum, "all") == 0)
		return QUORUM_ALL;
	return strcmp(quorum, "any") == 0 ? 1 : (int) json_get_number(options, "quorum", 1);
}

/* For an OptionSpec. */
JsonbValue *
region_convert_quorum(const char *noun, const char *key, const JsonbValue *value)
{
	char *word = options_choose("any, majority, all", json_text(value));
	char *end;
	long number = strtol(json_text(value), &end, 10);

	if (word)
		return json_string_value(word);
	if (end[strspn(end, " ")] != '\0' || number < 1 || number > QUORUM_MAX_REGIONS)
		options_refuse(noun, key, "It must be any, majority, all, or a number of regions.");
	return json_number_value((double) number);
}

/* Whoever is a superuser on the control server need not be one on an agent. */
void
region_check_files(const Monitor *monitor)
{
	if (secret_uses_files(monitor->secrets) || json_get(monitor->options, "ca_file"))
		ereport(
			ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("an agent reads no file for a monitor"),
			errhint(
				"Give a secret itself, and add a certificate authority to the agent's system."));
}

/* When stored.  Its regions then cannot be dropped until this transaction ends. */
void
region_check_options(const Monitor *monitor)
{
	List *names = region_names(monitor->options);

	if (region_quorum(monitor->options) > Max(list_length(names), 1))
		options_refuse("option", "quorum", "It must not be more than the number of regions.");
	if (names == NIL)
		return;
	locks_take(LOCKS_REGIONS, 0, ShareLock);

	List *regions = region_list();

	for (int i = 0; i < list_length(names); i++)
	{
		const char *name = strVal(list_nth(names, i));

		if (region_find(regions, name) == NULL)
			region_refuse_unknown(name);
		if (region_is_own(name))
			continue;
		region_check_files(monitor);
		if (json_get(monitor->options, "probes"))
			options_refuse("option", "probes", "A probe follows this server's own checks only.");
	}
}
