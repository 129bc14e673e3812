/*
 * chain.c
 *	  Fallback chains: following them, and keeping them sound.
 *
 * Whoever stores a provider holds LOCKS_CATALOG and reads the latest committed
 * rows, so two transactions cannot each add one half of a cycle.
 */
#include "postgres.h"

#include "breaker/chain.h"
#include "core/call.h"

static bool
contains(const List *chain, const char *name)
{
	for (int i = 0; i < list_length(chain); i++)
		if (strcmp(((Provider *) list_nth(chain, i))->name, name) == 0)
			return true;
	return false;
}

/* The providers from "first" on, ending early with the one named "last". */
static List *
follow(const char *first, const char *last)
{
	List *chain = NIL;

	/* Each row is read at another moment, so even sound chains can seem to loop. */
	for (const char *name = first; name && !contains(chain, name);)
	{
		Provider *next = provider_lookup(name);

		if (next == NULL)
			break;
		chain = lappend(chain, next);
		name = strcmp(name, last) == 0 ? NULL : next->fallback;
	}
	return chain;
}

/* Its fallbacks in order, without the provider itself. */
List *
chain_of(const Provider *provider)
{
	return follow(provider->fallback, provider->name);
}

Datum
chain_names(const List *chain)
{
	List *names = NIL;

	for (int i = 0; i < list_length(chain); i++)
		names = lappend(names, ((Provider *) list_nth(chain, i))->name);
	return call_text_array(names);
}

/* NULL if the fallback is sound. */
static const char *
find_problem(const Provider *provider, const char *fallback, List **chain)
{
	*chain = follow(fallback, provider->name);
	if (strcmp(fallback, provider->name) == 0)
		return "self_reference";
	if (*chain == NIL)
		return "unknown_provider";
	if (contains(*chain, provider->name))
		return "cycle";
	if (provider_delivers(provider) && !provider_delivers(linitial(*chain)))
		return "not_deliverable";
	return NULL;
}

/* Refuse a provider whose fallback is not sound. */
void
chain_check(const Provider *provider)
{
	List *chain;
	const char *problem =
		provider->fallback ? find_problem(provider, provider->fallback, &chain) : NULL;

	if (problem == NULL)
		return;
	if (strcmp(problem, "unknown_provider") == 0)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("invalid value for option \"fallback_provider\": %s", problem),
				errdetail("Provider \"%s\" does not exist.", provider->fallback),
				errhint("Create the fallback first."));

	char *path = provider->name;

	for (int i = 0; i < list_length(chain); i++)
		path = psprintf("%s -> %s", path, ((Provider *) list_nth(chain, i))->name);
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("invalid value for option \"fallback_provider\": %s", problem),
			errdetail("The chain would be %s.", path),
			errhint("A chain may not loop, nor lead from a provider that delivers to an external "
					"one."));
}

/* A provider that falls back to this one, or NULL. */
Provider *
chain_find_dependent(const Provider *provider, bool delivering_only)
{
	Store *store = store_open(TABLE_PROVIDER, STORE_READ);
	Provider *found = NULL;

	store_seek(store, INDEX_PROVIDER_NAME, 0, NULL);
	while (found == NULL && store_next(store))
	{
		Jsonb *options = DatumGetJsonbP(store->values[PROVIDER_OPTIONS]);

		if (strcmp(json_get_text(options, "fallback_provider", ""), provider->name) != 0)
			continue;
		found = provider_from_row(store);
		if (delivering_only && !provider_delivers(found))
			found = NULL;
	}
	store_close(store);
	return found;
}

SQL_FUNCTION(acteon_fallback_chain)
{
	return chain_names(chain_of(provider_require(call_text(fcinfo, 0, "provider"))));
}

SQL_FUNCTION(acteon_validate_fallback)
{
	char *name = call_text(fcinfo, 0, "provider");
	char *fallback = call_text(fcinfo, 1, "fallback");
	List *chain;
	const char *problem = find_problem(provider_require(name), fallback, &chain);
	Row row = {0};

	row_set(&row, 0, BoolGetDatum(problem == NULL));
	row_set_text(&row, 1, problem);
	row_set(&row, 2, chain_names(chain));
	return call_return_row(fcinfo, &row);
}
