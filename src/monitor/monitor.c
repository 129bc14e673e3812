/*
 * monitor.c
 *	  The kinds, the options that all of them take, and reading monitors.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/formatting.h"

#include "compat.h"
#include "core/call.h"
#include "core/wake.h"
#include "health/signal.h"
#include "monitor/region.h"
#include "policy/quorum.h"

#define MAX_TAGS 50
#define MAX_TAG_BYTES 200
#define MAX_ALERT_PROVIDERS 20
#define MAX_LABEL_BYTES 63

static const MonitorKind *const kinds[] = {&http_monitor, &tcp_monitor, &tls_monitor, &dns_monitor,
										   &domain_monitor};

static const char *
check_tag(const char *tag)
{
	return strlen(tag) > MAX_TAG_BYTES ? psprintf("A tag has at most %d bytes.", MAX_TAG_BYTES)
									   : NULL;
}

static const OptionSpec common_options[] = {
	{"interval_seconds", OPTION_NUMBER, .min = 1, .max = 365 * SECS_PER_DAY},
	{"timeout_seconds", OPTION_NUMBER, .max = 600, .above_min = true},
	{"tags", OPTION_TEXT, .list = true, .check = check_tag},
	{"confirmations", OPTION_INTEGER, .min = 1, .max = PG_INT32_MAX},
	{"alert_providers", OPTION_TEXT, .list = true},
	{"probes", OPTION_CHOICE, .list = true, .choices = SIGNAL_PROBE_NAMES},
	{"regions", OPTION_TEXT, .list = true, .check = settings_check_region},
	{"quorum", OPTION_ANY, .convert = region_convert_quorum},
	{0},
};

const MonitorKind *
monitor_kind(const char *name)
{
	for (size_t i = 0; i < lengthof(kinds); i++)
		if (pg_strcasecmp(kinds[i]->name, name) == 0)
			return kinds[i];

	const char *names = kinds[0]->name;

	for (size_t i = 1; i < lengthof(kinds); i++)
		names = psprintf("%s, %s", names, kinds[i]->name);
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("unknown monitor kind \"%s\"", name), errhint("The kinds are: %s.", names));
}

/* For an OptionSpec: a name or an address. */
const char *
monitor_check_host(const char *host)
{
	Address address;
	bool valid = strlen(host) < MONITOR_HOST_SIZE - 1;
	int label = 0;

	for (const unsigned char *c = (const unsigned char *) host; *c; c++)
	{
		valid &= *c == '.' ? label > 0 : *c < 0x80 && (isalnum(*c) || *c == '-' || *c == '_');
		label = *c == '.' ? 0 : label + 1;
		valid &= label <= MAX_LABEL_BYTES;
	}
	if (valid || address_parse(host, &address))
		return NULL;
	return "It must be a host name or an address, with no scheme, port or path. Write an "
		   "international name in its xn-- form.";
}

static void
check_count(const Monitor *monitor, const char *key, uint32 most)
{
	JsonbValue *list = json_get(monitor->options, key);

	if (list && JsonContainerSize(list->val.binary.data) > most)
		options_refuse("option", key, psprintf("It may have at most %u.", most));
}

/* Check changes to options and secrets, and apply them to the monitor in memory. */
void
monitor_configure(Monitor *monitor, const Jsonb *options, const Jsonb *secrets)
{
	OptionSet option_set = {"option", {common_options, monitor->kind->options}};
	OptionSet secret_set = {"secret", {monitor->kind->secrets}, true, &option_set};

	option_set.sibling = &secret_set;
	monitor->options = options_merge(&option_set, monitor->options, options);
	monitor->secrets = options_merge(&secret_set, monitor->secrets, secrets);
	check_count(monitor, "tags", MAX_TAGS);
	check_count(monitor, "alert_providers", MAX_ALERT_PROVIDERS);
	check_count(monitor, "regions", QUORUM_MAX_REGIONS);
	if (json_get(monitor->options, "probes") && monitor_owner_is_tenant(monitor->owner))
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("only an admin's monitor may have option \"probes\""));
	monitor->kind->check(monitor);
}

/* Its worker is this modulo their number, so a host's limits need no coordination. */
int32
monitor_placement(const Monitor *monitor)
{
	Target target = monitor->kind->target(monitor);

	if (target.host == NULL)
		return 0;

	char *place = psprintf("%s %d", asc_tolower(target.host, strlen(target.host)), target.port);

	return (int32) (hash_bytes((unsigned char *) place, (int) strlen(place)) >> 1);
}

/* Whoever is not an admin reaches only public addresses. */
bool
monitor_owner_is_tenant(Oid owner)
{
	return !has_privs_of_role(owner, get_role_oid(MONITOR_TO_MANAGE, true));
}

/* Copies the current row into the current memory context. */
Monitor
monitor_from_row(const Store *store)
{
	Monitor monitor = {
		.id = DatumGetInt32(store->values[MONITOR_ID]),
		.owner = DatumGetObjectId(store->values[MONITOR_OWNER]),
		.revision = DatumGetInt64(store->values[MONITOR_REVISION]),
		.paused = DatumGetBool(store->values[MONITOR_PAUSED]),
		.uncommitted = store_row_is_uncommitted(store),
		.name = store_text(store, MONITOR_NAME),
		.kind = monitor_kind(store_text(store, MONITOR_KIND)),
		.options = DatumGetJsonbPCopy(store->values[MONITOR_OPTIONS]),
		.secrets = DatumGetJsonbPCopy(store->values[MONITOR_SECRETS]),
	};

	if (store->id != TABLE_ASSIGNMENT)
		return monitor;
	monitor.origin = DatumGetBool(store->values[ASSIGNMENT_OF_TENANT]) ? ORIGIN_CONTROL_TENANT
																	   : ORIGIN_CONTROL_ADMIN;
	monitor.stamp = DatumGetInt32(store->values[ASSIGNMENT_STAMP]);
	return monitor;
}

/* For either table. */
Row
monitor_to_row(const Monitor *monitor)
{
	Row row = {0};

	row_set(&row, MONITOR_ID, Int32GetDatum(monitor->id));
	row_set(&row, MONITOR_OWNER, ObjectIdGetDatum(monitor->owner));
	row_set(&row, MONITOR_REVISION, Int64GetDatum(monitor->revision));
	row_set(&row, MONITOR_PLACEMENT, Int32GetDatum(monitor_placement(monitor)));
	row_set(&row, MONITOR_PAUSED, BoolGetDatum(monitor->paused));
	row_set_text(&row, MONITOR_NAME, monitor->name);
	row_set_text(&row, MONITOR_KIND, monitor->kind->name);
	row_set(&row, MONITOR_OPTIONS, JsonbPGetDatum(monitor->options));
	row_set(&row, MONITOR_SECRETS, JsonbPGetDatum(monitor->secrets));
	row_set(&row, ASSIGNMENT_OF_TENANT, BoolGetDatum(monitor->origin == ORIGIN_CONTROL_TENANT));
	row_set(&row, ASSIGNMENT_STAMP, Int32GetDatum(monitor->stamp));
	return row;
}

Monitor
monitor_copy(const Monitor *monitor)
{
	Monitor copy = *monitor;

	copy.name = pstrdup(monitor->name);
	copy.options = DatumGetJsonbPCopy(PointerGetDatum(monitor->options));
	copy.secrets = DatumGetJsonbPCopy(PointerGetDatum(monitor->secrets));
	return copy;
}

void
monitor_free(const Monitor *monitor)
{
	pfree(monitor->name);
	pfree(monitor->options);
	pfree(monitor->secrets);
}

/* Checked before any name is looked up, so that the error tells nothing of another's monitors. */
Oid
monitor_owner_arg(FunctionCallInfo fcinfo, int n, const char *role)
{
	Oid owner = PG_ARGISNULL(n) ? GetUserId() : PG_GETARG_OID(n);

	if (!has_privs_of_role(GetUserId(), owner) && !call_has_role(role))
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied for the monitors of another owner"),
				errdetail("That needs %s.", role));
	return owner;
}

bool
monitor_find(Store *store, const char *name, Oid owner)
{
	StoreKey keys[] = {KEY_EQ(CStringGetTextDatum(name)), KEY_EQ(ObjectIdGetDatum(owner))};

	store_seek(store, INDEX_MONITOR_NAME, lengthof(keys), keys);
	return store_next(store);
}

void
monitor_refuse_unknown(const char *name)
{
	ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT), errmsg("monitor \"%s\" does not exist", name),
			call_has_role(MONITOR_TO_READ) ? errhint("If it is another role's, pass its owner.")
										   : 0);
}

Monitor
monitor_require(const char *name, Oid owner)
{
	Store *store = store_open(TABLE_MONITOR, STORE_READ);

	if (!monitor_find(store, name, owner))
		monitor_refuse_unknown(name);

	Monitor monitor = monitor_from_row(store);

	store_close(store);
	wake_ensure_worker();
	return monitor;
}
