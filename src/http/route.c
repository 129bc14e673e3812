/*
 * route.c
 *	  Finding a request's route.
 *
 * Paths are compared as they were sent, so that a name may hold an encoded "/".
 */
#include "postgres.h"

#include "core/settings.h"
#include "http/route.h"

static const Route *const tables[] = {routes_of_server, routes_of_providers, routes_of_delivery,
									  routes_of_monitors};

/* NULL past the last. */
const Route *
route_at(int number)
{
	static const Route *all[128];

	if (all[0] == NULL)
		for (size_t i = 0, count = 0; i < lengthof(tables); i++)
			for (const Route *route = tables[i]; route->method && count < lengthof(all); route++)
				all[count++] = route;
	return number < (int) lengthof(all) ? all[number] : NULL;
}

/* A slash at the end is let pass.  Also gives the segment for the "wanted"th {...}. */
static bool
matches(const char *pattern, const char *uri, int wanted, Bytes *value)
{
	while (*pattern)
	{
		size_t length = strcspn(uri, "/?");

		if (*pattern != '{')
		{
			if (*pattern++ != *uri++)
				return false;
			continue;
		}
		if (length == 0)
			return false;
		if (wanted-- == 0)
			*value = (Bytes){uri, (int) length};
		pattern = strchr(pattern, '}') + 1;
		uri += length;
	}
	uri += *uri == '/';
	return *uri == '\0' || *uri == '?';
}

static bool
has_path(const Route *route, const char *uri)
{
	size_t prefix = route->kind == ROUTE_PROBE ? strlen(settings.health_path) : 0;

	return strncmp(uri, settings.health_path, prefix) == 0 &&
		   matches(route->path, uri + prefix, -1, NULL);
}

RouteMatch
route_match(const char *method, const char *uri)
{
	RouteMatch match = {-1};

	if (strcmp(method, "HEAD") == 0)
		method = "GET";
	for (int i = 0; route_at(i); i++)
	{
		if (!has_path(route_at(i), uri))
			continue;
		if (strcmp(route_at(i)->method, method) == 0)
			return (RouteMatch){i};
		strlcat(match.allow, match.allow[0] ? ", " : "", sizeof(match.allow));
		strlcat(match.allow, route_at(i)->method, sizeof(match.allow));
	}
	return match;
}

Bytes
route_path_value(const Route *route, const char *uri, int n)
{
	Bytes value = {""};

	matches(route->path, uri, n, &value);
	return value;
}
