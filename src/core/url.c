/*
 * url.c
 *	  URLs, read by libcurl's own parser.
 *
 * A problem is described without quoting the URL, which may be a secret.
 */
#include "postgres.h"

#include <curl/curl.h>

#include "core/text.h"
#include "core/url.h"

#define MAX_URL_BYTES 8192
#define MAX_HOST_BYTES 254
#define MASK "***"

static char *
take_part(CURLU *handle, CURLUPart part, unsigned int flags)
{
	char *theirs = NULL;

	if (curl_url_get(handle, part, &theirs, flags) != CURLUE_OK)
		return NULL;

	char *ours = pstrdup(theirs);

	curl_free(theirs);
	return ours;
}

static bool
scheme_is_listed(const char *scheme, const char *schemes)
{
	return strstr(psprintf(" %s,", schemes), psprintf(" %s,", scheme)) != NULL;
}

static void
take_parts(CURLU *handle, Url *url)
{
	char *host = take_part(handle, CURLUPART_HOST, 0);
	char *port = take_part(handle, CURLUPART_PORT, 0);
	char *usual_port = take_part(handle, CURLUPART_PORT, CURLU_DEFAULT_PORT);

	if (host == NULL)
		host = "";
	url->scheme = take_part(handle, CURLUPART_SCHEME, 0);
	url->user = take_part(handle, CURLUPART_USER, 0);
	url->password = take_part(handle, CURLUPART_PASSWORD, 0);

	/* In a mail URL, libcurl takes what follows a ";" in the login for options of its own. */
	char *rest = take_part(handle, CURLUPART_OPTIONS, 0);

	if (rest && url->password && pg_strncasecmp(rest, "AUTH=", 5) != 0)
		url->password = psprintf("%s%%3B%s", url->password, rest);
	url->path = take_part(handle, CURLUPART_PATH, 0);
	url->query = take_part(handle, CURLUPART_QUERY, 0);
	url->host = host[0] == '[' ? pnstrdup(host + 1, strlen(host) - 2) : host;
	url->port = usual_port ? (int) strtol(usual_port, NULL, 10) : 1080;
	url->origin = psprintf("%s://%s%s%s", url->scheme, host, port ? ":" : "", port ? port : "");
}

static bool
host_is_plain(const char *host)
{
	for (const unsigned char *c = (const unsigned char *) host; *c; c++)
		if (*c >= 0x80 || !(isalnum(*c) || strchr("-._:", *c)))
			return false;
	return host[0] != '\0' && strlen(host) <= MAX_HOST_BYTES;
}

/* NULL on success, or else a sentence that says what is wrong. */
const char *
url_parse(const char *text, const char *schemes, Url *url)
{
	*url = (Url){0};
	if (strlen(text) > MAX_URL_BYTES)
		return psprintf("The URL is longer than %d bytes.", MAX_URL_BYTES);
	if (text_has_control(text) || strchr(text, ' '))
		return "The URL contains a space or a control character.";

	CURLU *handle = curl_url();
	CURLUcode code = handle ? curl_url_set(handle, CURLUPART_URL, text, CURLU_NON_SUPPORT_SCHEME)
							: CURLUE_OUT_OF_MEMORY;

	if (code == CURLUE_OK)
		take_parts(handle, url);
	curl_url_cleanup(handle);

	if (code == CURLUE_BAD_SCHEME || strstr(text, "://") == NULL ||
		(code == CURLUE_OK && !scheme_is_listed(url->scheme, schemes)))
		return psprintf("The URL's scheme must be one of: %s.", schemes);
	if (code != CURLUE_OK)
		return psprintf("The URL is not valid: %s.", curl_url_strerror(code));
	if (!host_is_plain(url->host))
		return "The URL's host is not a name or an address. Write an international name in its "
			   "xn-- form.";
	return url->port == 0 ? "The URL's port must not be 0." : NULL;
}

/* Without user and password. */
char *
url_format(const Url *url)
{
	return psprintf("%s%s%s%s", url->origin, url->path, url->query ? "?" : "",
					url->query ? url->query : "");
}

/* Append to a base address a path that starts with "/", less any segments that the base ends with.
 */
void
url_append_path(Url *url, const char *path)
{
	const char *base = url->path;
	size_t length = strlen(base);
	size_t shared = 0;

	length -= length > 0 && base[length - 1] == '/';
	for (size_t n = 1; n <= Min(length, strlen(path)); n++)
		if ((path[n] == '/' || path[n] == '\0') && strncmp(base + length - n, path, n) == 0)
			shared = n;
	url->path = psprintf("%s%s", pnstrdup(base, length - shared), path);
}

/* Where a Location header leads; empty if that is no URL. */
char *
url_resolve(const Url *base, const char *reference)
{
	char *from = url_format(base);
	char *to = url_escape_path(pnstrdup(reference, strcspn(reference, "#")));
	CURLU *handle = curl_url();
	bool valid = handle && curl_url_set(handle, CURLUPART_URL, from, 0) == CURLUE_OK &&
				 curl_url_set(handle, CURLUPART_URL, to, CURLU_NON_SUPPORT_SCHEME) == CURLUE_OK;
	char *whole = valid ? take_part(handle, CURLUPART_URL, 0) : NULL;

	curl_url_cleanup(handle);
	return whole ? whole : "";
}

char *
url_decode(const char *text)
{
	char *theirs = curl_easy_unescape(NULL, text, 0, NULL);
	char *ours = pstrdup(theirs ? theirs : text);

	curl_free(theirs);
	return ours;
}

/* Percent-encode what may not stand in a path or a query, and keep what is encoded already. */
char *
url_escape_path(const char *utf8)
{
	StringInfoData out;

	initStringInfo(&out);
	for (const unsigned char *c = (const unsigned char *) utf8; *c; c++)
		if (*c <= ' ' || *c >= 0x7f || strchr("\"#<>\\^`{|}", *c))
			appendStringInfo(&out, "%%%02X", *c);
		else
			appendStringInfoChar(&out, (char) *c);
	return out.data;
}

static void
append_masked_query(StringInfo out, char *query)
{
	char *rest = NULL;
	char separator = '?';

	for (char *pair = strtok_r(query, "&", &rest); pair; pair = strtok_r(NULL, "&", &rest))
	{
		const char *equals = strchr(pair, '=');

		/* A part with no "=" may be a bare token. */
		appendStringInfo(out, "%c%.*s" MASK, separator, equals ? (int) (equals - pair) + 1 : 0,
						 pair);
		separator = '&';
	}
}

/* The URL without its password and query values, or with nothing but its origin. */
char *
url_mask(const char *text, bool path_is_secret)
{
	Url url;
	StringInfoData out;

	if (url_parse(text, URL_HTTP_SCHEMES ", " URL_MAIL_SCHEMES, &url) != NULL)
		return MASK;
	if (path_is_secret)
		return psprintf("%s/" MASK, url.origin);
	if (url.user == NULL && url.password == NULL && url.query == NULL)
		return pstrdup(text);

	initStringInfo(&out);
	appendStringInfo(&out, "%s://", url.scheme);
	/* A user with no password is usually an API key. */
	if (url.password && url.password[0])
		appendStringInfo(&out, "%s:" MASK "@", url.user ? url.user : "");
	else if (url.user)
		appendStringInfoString(&out, MASK "@");
	appendStringInfo(&out, "%s%s", url.origin + strlen(url.scheme) + strlen("://"), url.path);
	if (url.query)
		append_masked_query(&out, url.query);
	return out.data;
}

/* For a request, from UTF-8 that was checked when it was stored. */
Url
url_require(const char *text)
{
	Url url;
	const char *problem = url_parse(text, URL_HTTP_SCHEMES ", " URL_MAIL_SCHEMES, &url);

	if (problem || url.path == NULL)
		ereport(ERROR, errcode(ERRCODE_CONFIG_FILE_ERROR), errmsg("%s", problem));
	url.path = url_escape_path(url.path);
	if (url.query)
		url.query = url_escape_path(url.query);
	return url;
}
