/*
 * redact.h
 *	  Taking secrets out of what a peer sends back.
 */
#ifndef ACTEON_REDACT_H
#define ACTEON_REDACT_H

#include "nodes/pg_list.h"

#include "core/text.h"
#include "core/url.h"

/* A list of secrets is a List of C strings in UTF-8, longest first. */
extern void redact_add(List **secrets, const char *secret);
extern void redact_add_login(List **secrets, const char *user, const char *password);
extern void redact_add_url(List **secrets, const Url *url, bool is_secret);
extern Bytes redact(const List *secrets, Bytes bytes, bool truncated);

#endif
