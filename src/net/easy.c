/*
 * easy.c
 *	  A libcurl easy handle set up for one request.
 */
#include "postgres.h"

#include <curl/curl.h>

#include "common/hashfn.h"
#include "common/pg_prng.h"

#include "compat.h"
#include "core/settings.h"
#include "net/certificate.h"
#include "net/easy.h"
#include "net/loop.h"

#define CA_CACHE_SECONDS 60L /* or a file that is replaced would go unnoticed for a day */
#define SPARE_HANDLES 256

/* Tens of thousands of fresh transfers may be waiting, each with a buffer. */
#define FRESH_BUFFER_BYTES 2048L
#define FRESH_UPLOAD_BYTES 16384L

/* libcurl walks its cache of addresses after each transfer. */
#define FRESH_CACHE_SECONDS 2L

static CURL *spare_handles[SPARE_HANDLES];
static int spare_count;

static size_t
on_header(char *data, size_t size, size_t count, void *arg)
{
	Easy *easy = arg;

	if (easy->header_bytes == 0)
		easy->first_byte_at = loop_now();
	easy->header_bytes += count;
	return easy->header_bytes > EASY_MAX_HEADER_BYTES ? 0 : count;
}

static curl_socket_t
open_socket(void *arg, curlsocktype purpose, struct curl_sockaddr *address)
{
	Easy *easy = arg;
	int fd = loop_socket(address->family, address->socktype, address->protocol);

	if (easy->opened_at == 0)
		easy->opened_at = loop_now();
	if (fd < 0)
		easy->socket_errno = errno;
	else
	{
		easy->socket_before = easy->socket;
		easy->socket = fd;
	}
	return fd;
}

void
easy_append(Easy *easy, struct curl_slist **list, const char *line)
{
	struct curl_slist *longer = curl_slist_append(*list, line);

	if (longer)
		*list = longer;
	easy->broken |= longer == NULL;
}

static char *
bracketed(const Address *address)
{
	char text[ADDRESS_TEXT_SIZE];

	address_format(address, text);
	return psprintf(address_is_ipv4(address) ? "%s" : "[%s]", text);
}

static void
add_resolve(Easy *easy, const char *host, int port, const AddressList *list)
{
	StringInfoData entry;

	initStringInfo(&entry);
	appendStringInfo(&entry, "+%s:%d", host, port);
	for (int i = 0; i < list->count; i++)
		appendStringInfo(&entry, "%c%s", i ? ',' : ':', bracketed(&list->addresses[i]));
	easy_append(easy, &easy->resolve, entry.data);
}

/* The same for the same addresses in any order, and not to be guessed. */
static char *
alias_for(const AddressList *list)
{
	static uint64 seed = 0;
	uint64 hash = 0;

	if (seed == 0)
		seed = pg_prng_uint64(&pg_global_prng_state);
	for (int i = 0; i < list->count; i++)
		hash += hash_bytes_extended(list->addresses[i].bytes, sizeof(Address), seed);
	return psprintf("h%016llx.invalid", (unsigned long long) hash);
}

static bool
is_diverted(const Request *request)
{
	return request->connect_host && strcmp(request->connect_host, request->url.host) != 0;
}

/*
 * Make libcurl connect to exactly the addresses that the guard has passed.
 *
 * Its name cache and its idle connections are shared by all transfers and
 * found by name.  Under the real name, a public_only provider could pick up
 * another provider's private address, so the addresses get a name of their own.
 */
static void
pin_target(Easy *easy, const Request *request, const AddressList *target, bool by_address)
{
	Address literal;

	if (!is_diverted(request) && address_parse(request->url.host, &literal))
		return;
	if (by_address || target->count == 1)
		easy->alias = bracketed(&target->addresses[0]);
	else
	{
		easy->alias = alias_for(target);
		add_resolve(easy, easy->alias, request->url.port, target);
	}
	easy_append(easy, &easy->connect_to, psprintf("::%s:", easy->alias));
}

static void
set_destination(Easy *easy, const Request *request, const Destination *destination)
{
	const Url *proxy = &destination->proxy;
	Address literal;

	/* An HTTP proxy is given the name, for its own rules, unless the name is not trusted. */
	if (proxy->host == NULL)
		pin_target(easy, request, &destination->target, false);
	else if (request->rules.public_only || is_diverted(request) ||
			 strcmp(proxy->scheme, "socks5") == 0)
		pin_target(easy, request, &destination->target, true);
	if (proxy->host && !address_parse(proxy->host, &literal))
		add_resolve(easy, proxy->host, proxy->port, &destination->proxy_addresses);

	/* Both are set even when empty, or libcurl would take them from the environment. */
	easy_set(easy, CURLOPT_PROXY, proxy->host ? proxy->origin : "");
	easy_set(easy, CURLOPT_NOPROXY, "");
	easy->proxied = proxy->host != NULL;
	if (proxy->host)
	{
		easy_set(easy, CURLOPT_PROXYPORT, (long) proxy->port);
		easy_set(easy, CURLOPT_SUPPRESS_CONNECT_HEADERS, 1L);

		/* Or a health check would be content with reaching the proxy. */
		easy_set(easy, CURLOPT_HTTPPROXYTUNNEL, request->protocol == PROTOCOL_CONNECT ? 1L : 0L);
	}
	if (proxy->user)
	{
		easy_set(easy, CURLOPT_PROXYUSERNAME, url_decode(proxy->user));
		easy_set(easy, CURLOPT_PROXYPASSWORD, url_decode(proxy->password ? proxy->password : ""));
	}
	easy_set(easy, CURLOPT_RESOLVE, easy->resolve);
	easy_set(easy, CURLOPT_CONNECT_TO, easy->connect_to);
}

static void
set_tls(Easy *easy, const ConnectionRules *rules)
{
	/* With no directory of certificates, libcurl caches the parsed bundle. */
	easy_set(easy, CURLOPT_CAPATH, NULL);
	compat_curl_cache_authorities(easy->handle, CA_CACHE_SECONDS);
	easy_set(easy, CURLOPT_SSL_VERIFYPEER, rules->verify_tls ? 1L : 0L);
	easy_set(easy, CURLOPT_SSL_VERIFYHOST, rules->verify_tls ? 2L : 0L);
	if (rules->ca_file)
		easy_set(easy, CURLOPT_CAINFO, rules->ca_file);
	if (rules->client_cert_file)
	{
		easy_set(easy, CURLOPT_SSLCERT, rules->client_cert_file);
		easy_set(easy, CURLOPT_SSLKEY, rules->client_key_file);
		/* Or OpenSSL would ask the terminal for the pass phrase of an encrypted key. */
		easy_set(easy, CURLOPT_KEYPASSWD, "");
	}
}

static void
set_http(Easy *easy, const Request *request)
{
	for (int i = 0; i < list_length(request->headers); i++)
		easy_append(easy, &easy->headers, list_nth(request->headers, i));
	easy_append(easy, &easy->headers, "Expect:");

	/* The server then closes first, and it is not our ports that linger. */
	if (request->is_fresh)
		easy_append(easy, &easy->headers, "Connection: close");
	easy_set(easy, CURLOPT_HTTPHEADER, easy->headers);
	easy_set(easy, CURLOPT_USERAGENT, "acteon/" ACTEON_VERSION);
	easy_set(easy, CURLOPT_NOBODY, strcmp(request->method, "HEAD") == 0 ? 1L : 0L);
	if (strcmp(request->method, "GET") == 0 || strcmp(request->method, "HEAD") == 0)
		return;
	easy_set(easy, CURLOPT_POSTFIELDSIZE, (long) request->body.length);
	easy_set(easy, CURLOPT_POSTFIELDS, request->body.data);
	if (strcmp(request->method, "POST") != 0)
		easy_set(easy, CURLOPT_CUSTOMREQUEST, request->method);
}

static int
on_ready(void *arg, char *remote, char *local, int remote_port, int local_port)
{
	((Easy *) arg)->ready_at = loop_now();
	return CURL_PREREQFUNC_OK;
}

static void
set_fresh(Easy *easy, const Request *request)
{
	easy_set(easy, CURLOPT_FRESH_CONNECT, 1L);
	easy_set(easy, CURLOPT_FORBID_REUSE, 1L);
	easy_set(easy, CURLOPT_BUFFERSIZE, FRESH_BUFFER_BYTES);
	easy_set(easy, CURLOPT_UPLOAD_BUFFERSIZE, FRESH_UPLOAD_BYTES);
	easy_set(easy, CURLOPT_DNS_CACHE_TIMEOUT, FRESH_CACHE_SECONDS);
	easy_set(easy, CURLOPT_PREREQFUNCTION, on_ready);
	easy_set(easy, CURLOPT_PREREQDATA, easy);
	if (strcmp(request->url.scheme, "https") == 0)
		certificate_watch(easy);
}

/* False if it could not be set up.  Either way, call easy_release(). */
bool
easy_prepare(Easy *easy, const Request *request, const Destination *destination, int64 timeout_us)
{
	easy->handle = spare_count > 0 ? spare_handles[--spare_count] : curl_easy_init();
	easy->socket = easy->socket_before = -1;
	easy->body = body_begin(request->reply_body);
	if (easy->handle == NULL)
		return false;

	long timeout_ms = Max((timeout_us + 999) / 1000, 1);

	easy_set(easy, CURLOPT_URL, url_format(&request->url));
	easy_set(easy, CURLOPT_PROTOCOLS_STR,
			 request->protocol == PROTOCOL_SMTP ? "smtp,smtps" : "http,https");
	easy_set(easy, CURLOPT_NOSIGNAL, 1L);
	easy_set(easy, CURLOPT_TIMEOUT_MS, timeout_ms);
	easy_set(easy, CURLOPT_CONNECTTIMEOUT_MS, timeout_ms);
	easy_set(easy, CURLOPT_ERRORBUFFER, easy->error);
	easy_set(easy, CURLOPT_WRITEFUNCTION, body_take);
	easy_set(easy, CURLOPT_WRITEDATA, &easy->body);
	easy_set(easy, CURLOPT_HEADERFUNCTION, on_header);
	easy_set(easy, CURLOPT_HEADERDATA, easy);
	easy_set(easy, CURLOPT_OPENSOCKETFUNCTION, open_socket);
	easy_set(easy, CURLOPT_OPENSOCKETDATA, easy);
	set_destination(easy, request, destination);
	if (request->is_fresh)
		set_fresh(easy, request);
	if (request->protocol == PROTOCOL_SMTP || strcmp(request->url.scheme, "https") == 0)
		set_tls(easy, &request->rules);
	if (request->protocol == PROTOCOL_HTTP)
		set_http(easy, request);
	else if (request->protocol == PROTOCOL_CONNECT)
		easy_set(easy, CURLOPT_CONNECT_ONLY, 1L);
	return !easy->broken;
}

void
easy_release(Easy *easy, bool reusable)
{
	if (easy->handle && reusable && spare_count < SPARE_HANDLES)
	{
		curl_easy_reset(easy->handle);
		spare_handles[spare_count++] = easy->handle;
	}
	else
		curl_easy_cleanup(easy->handle);
	curl_slist_free_all(easy->headers);
	curl_slist_free_all(easy->recipients);
	curl_slist_free_all(easy->resolve);
	curl_slist_free_all(easy->connect_to);
	free(easy->body.data);
	*easy = (Easy){0};
}
