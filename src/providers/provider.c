/*
 * provider.c
 *	  The kinds, the options that all of them take, and reading providers.
 *
 * A backend keeps no cache: each call reads the latest committed row.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/memutils.h"

#include "core/wake.h"
#include "providers/headers.h"
#include "providers/provider.h"

#define MILLION 1000000

/* Only a breaker and statistics, for calls that the application makes itself. */
static const ProviderKind external_kind = {.name = "external"};

static const ProviderKind *const kinds[] = {
	&webhook_kind, &email_kind,	   &slack_kind,		&discord_kind, &teams_kind,	  &telegram_kind,
	&twilio_kind,  &pushover_kind, &pagerduty_kind, &log_kind,	   &external_kind};

static const char *
check_role(const char *name)
{
	return OidIsValid(get_role_oid(name, true)) ? NULL
												: psprintf("Role \"%s\" does not exist.", name);
}

static const OptionSpec common_options[] = {
	{"timeout_seconds", OPTION_NUMBER, .max = 600, .above_min = true},
	{"max_retries", OPTION_INTEGER, .max = MILLION},
	{"retry_base_seconds", OPTION_NUMBER, .max = 30 * SECS_PER_DAY},
	{"retry_max_seconds", OPTION_NUMBER, .max = 30 * SECS_PER_DAY},
	{"max_concurrency", OPTION_INTEGER, .min = 1, .max = 65536},
	{"rate_limit_per_second", OPTION_NUMBER, .min = 1.0 / MILLION, .max = MILLION},
	{"failure_threshold", OPTION_INTEGER, .min = 1, .max = PG_INT32_MAX},
	{"success_threshold", OPTION_INTEGER, .min = 1, .max = PG_INT32_MAX},
	{"recovery_timeout_seconds", OPTION_NUMBER, .max = 365 * SECS_PER_DAY},
	{"fallback_provider", OPTION_TEXT},
	{"when_open", OPTION_CHOICE, .choices = "reject, hold"},
	{"health_url", OPTION_URL, .choices = URL_HTTP_SCHEMES},
	{"health_interval_seconds", OPTION_NUMBER, .max = 365 * SECS_PER_DAY},
	{"allowed_roles", OPTION_TEXT, .list = true, .check = check_role},
	{"public_only", OPTION_BOOL},
	{"verify_tls", OPTION_BOOL},
	{"ca_file", OPTION_PATH},
	{"client_cert_file", OPTION_PATH},
	{"client_key_file", OPTION_PATH},
	{"keep_successes", OPTION_BOOL},
	{"notify", OPTION_BOOL},
	{"probes", OPTION_CHOICE, .list = true, .choices = "liveness, readiness, startup"},
	{0},
};

static void
read_common_options(Provider *provider)
{
	const Jsonb *options = provider->options;

	provider->connection = (ConnectionRules){
		.timeout_seconds = json_get_number(options, "timeout_seconds", 10),
		.public_only = json_get_bool(options, "public_only", false),
		.verify_tls = json_get_bool(options, "verify_tls", true),
		.ca_file = json_get_text(options, "ca_file", NULL),
		.client_cert_file = json_get_text(options, "client_cert_file", NULL),
		.client_key_file = json_get_text(options, "client_key_file", NULL),
	};
	provider->max_retries = (int) json_get_number(options, "max_retries", 3);
	provider->retry_base_seconds = json_get_number(options, "retry_base_seconds", 1);
	provider->retry_max_seconds = json_get_number(options, "retry_max_seconds", 300);
	provider->max_concurrency = (int) json_get_number(options, "max_concurrency", 32);
	provider->rate_limit_per_second = json_get_number(options, "rate_limit_per_second", 0);
	provider->failure_threshold = (int) json_get_number(options, "failure_threshold", 0);
	provider->success_threshold = (int) json_get_number(options, "success_threshold", 0);
	provider->recovery_timeout_seconds = json_get_number(options, "recovery_timeout_seconds", -1);
	provider->fallback = json_get_text(options, "fallback_provider", NULL);
	provider->hold_when_open = strcmp(json_get_text(options, "when_open", "reject"), "hold") == 0;
	provider->health_interval_seconds = json_get_number(options, "health_interval_seconds", 30);
	provider->keep_successes = json_get_bool(options, "keep_successes", true);
	provider->notify = json_get_bool(options, "notify", false);
}

const ProviderKind *
provider_kind(const char *name)
{
	for (size_t i = 0; i < lengthof(kinds); i++)
		if (pg_strcasecmp(kinds[i]->name, name) == 0)
			return kinds[i];

	const char *names = kinds[0]->name;

	for (size_t i = 1; i < lengthof(kinds); i++)
		names = psprintf("%s, %s", names, kinds[i]->name);
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("unknown provider kind \"%s\"", name), errhint("The kinds are: %s.", names));
}

static void
check_whole(const Provider *provider)
{
	const ProviderKind *kind = provider->kind;
	int places = options_given_once(provider->options, provider->secrets, "url") +
				 options_given_once(provider->options, provider->secrets, "endpoints");

	if (kind->protocol != PROTOCOL_NONE && kind->default_url == NULL && places == 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("option \"url\" is required"), errhint("Give it in options or in secrets."));
	if (places > 1)
		options_refuse("option", "endpoints",
					   "It takes the place of \"url\". Remove that with {\"url\": null}.");
	headers_check_credentials(provider->secrets);
	if (provider->connection.client_key_file && !provider->connection.client_cert_file)
		options_refuse("option", "client_key_file", "It needs option \"client_cert_file\" too.");
	if (provider->kind->check)
		provider->kind->check(provider);
}

/* Check changes to options and secrets, and apply them to the provider in memory. */
void
provider_configure(Provider *provider, const Jsonb *options, const Jsonb *secrets)
{
	OptionSet option_set = {"option", {common_options, provider->kind->options}};
	OptionSet secret_set = {"secret", {provider->kind->secrets}, true, &option_set};

	option_set.sibling = &secret_set;
	provider->options = options_merge(&option_set, provider->options, options);
	provider->secrets = options_merge(&secret_set, provider->secrets, secrets);
	provider->memory = CurrentMemoryContext;
	provider->endpoints = NIL;
	read_common_options(provider);
	check_whole(provider);
}

/* Copies the current row into the current memory context. */
Provider *
provider_from_row(const Store *store)
{
	Provider *provider = palloc0(sizeof(Provider));

	provider->memory = CurrentMemoryContext;
	provider->id = DatumGetInt32(store->values[PROVIDER_ID]);
	provider->revision = DatumGetInt64(store->values[PROVIDER_REVISION]);
	provider->paused = DatumGetBool(store->values[PROVIDER_PAUSED]);
	provider->uncommitted = store_row_is_uncommitted(store);
	provider->token_key = *DatumGetUUIDP(store->values[PROVIDER_TOKEN_KEY]);
	provider->name = store_text(store, PROVIDER_NAME);
	provider->kind = provider_kind(store_text(store, PROVIDER_KIND));
	provider->options = DatumGetJsonbPCopy(store->values[PROVIDER_OPTIONS]);
	provider->secrets = DatumGetJsonbPCopy(store->values[PROVIDER_SECRETS]);
	read_common_options(provider);
	return provider;
}

static Provider *
lookup(RelationId index, Datum key)
{
	Store *store = store_open(TABLE_PROVIDER, STORE_READ);
	Provider *provider = store_find(store, index, key) ? provider_from_row(store) : NULL;

	store_close(store);
	wake_ensure_worker();
	return provider;
}

Provider *
provider_lookup(const char *name)
{
	return lookup(INDEX_PROVIDER_NAME, CStringGetTextDatum(name));
}

Provider *
provider_lookup_id(int32 id)
{
	return lookup(INDEX_PROVIDER_ID, Int32GetDatum(id));
}

void
provider_refuse_unknown(const char *name)
{
	ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
			errmsg("provider \"%s\" does not exist", name));
}

Provider *
provider_require(const char *name)
{
	Provider *provider = provider_lookup(name);

	if (provider == NULL)
		provider_refuse_unknown(name);
	return provider;
}

/* The named provider, or with NULL all of them by name. */
List *
provider_list(const char *only)
{
	if (only)
		return list_make1(provider_require(only));

	Store *store = store_open(TABLE_PROVIDER, STORE_READ);
	List *providers = NIL;

	store_seek(store, INDEX_PROVIDER_NAME, 0, NULL);
	while (store_next(store))
		providers = lappend(providers, provider_from_row(store));
	store_close(store);
	wake_ensure_worker();
	return providers;
}

/* By its allowed_roles. */
bool
provider_allows(const Provider *provider, Oid user)
{
	JsonbValue *roles = json_get(provider->options, "allowed_roles");

	if (roles == NULL || superuser_arg(user))
		return true;
	json_foreach(role, roles)
		if (has_privs_of_role(user, get_role_oid(json_text(&role.value), true)))
			return true;
	return false;
}

void
provider_check_allowed(const Provider *provider)
{
	if (!provider_allows(provider, GetUserId()))
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied for provider \"%s\"", provider->name),
				errdetail("The current user is not a member of its allowed_roles."));
}

/* In a worker, attempts in flight keep a configuration alive after it has been replaced. */
void
provider_release(Provider *provider)
{
	if (--provider->references == 0)
		MemoryContextDelete(provider->memory);
}

/* For a kind that looks inside a payload.  A parsed value takes far more memory than its text. */
Jsonb *
provider_parse_payload(const char *json)
{
	if (json_shape(json).values > PROVIDER_MAX_VALUES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a payload for a form, a query or a mail may have at most %d values",
					   PROVIDER_MAX_VALUES));
	return json_parse(json);
}
