/*
 * overrides.h
 *	  An action's options, and the parts of an HTTP request that they may change.
 */
#ifndef ACTEON_OVERRIDES_H
#define ACTEON_OVERRIDES_H

#include "providers/provider.h"

#define OVERRIDES_METHODS "POST, PUT, PATCH, DELETE, GET"

extern Jsonb *overrides_check_options(const Provider *provider, const Jsonb *options);
extern const char *overrides_check_header(const char *name);
extern void overrides_apply_url(const Jsonb *options, Url *url);
extern void overrides_add_query(Url *url, const char *query);

#endif
