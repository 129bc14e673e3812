/*
 * easy_reply.c
 *	  Reading back the result of a libcurl easy handle.
 */
#include "postgres.h"

#include <time.h>

#include "net/easy.h"
#include "net/loop.h"

static bool
ran_out_locally(const Easy *easy, CURLcode code)
{
	int error = easy->socket_errno;

	return code == CURLE_COULDNT_CONNECT &&
		   (error == EMFILE || error == ENFILE || error == ENOBUFS || error == ENOMEM);
}

static const char *
describe(const Easy *easy, const Request *request, CURLcode code)
{
	const char *message = easy->error[0] ? easy->error : curl_easy_strerror(code);
	const char *alias = easy->alias ? strstr(message, easy->alias) : NULL;

	/* libcurl calls one header of over 100 kB "out of memory". */
	if (easy->header_bytes > EASY_MAX_HEADER_BYTES || code == CURLE_OUT_OF_MEMORY)
		return "the reply's headers are too large";
	if (code == CURLE_USE_SSL_FAILED)
		return psprintf("%s Option \"starttls\" requires it.", message);
	if (code == CURLE_COULDNT_CONNECT && easy->proxied)
		return psprintf("the proxy: %s", message);
	if (alias)
		return psprintf("%.*s%s%s", (int) (alias - message), message,
						request->connect_host ? request->connect_host : request->url.host,
						alias + strlen(easy->alias));
	return pstrdup(message);
}

static double
retry_after(const Easy *easy, const Request *request, long status)
{
	curl_off_t seconds = 0;
	struct curl_header *header;

	curl_easy_getinfo(easy->handle, CURLINFO_RETRY_AFTER, &seconds);
	if (seconds <= 0 && status == 429 && request->resume_header &&
		curl_easy_header(easy->handle, request->resume_header, 0, CURLH_HEADER, -1, &header) ==
			CURLHE_OK)
		return Max((double) strtoll(header->value, NULL, 10) - (double) time(NULL), 0);
	return (double) Max(seconds, 0);
}

static Failure
failure_of(CURLcode code)
{
	if (code == CURLE_OPERATION_TIMEDOUT)
		return FAILURE_TIMEOUT;

	/* One of our own files cannot be read. */
	if (code == CURLE_SSL_CACERT_BADFILE || code == CURLE_SSL_CERTPROBLEM)
		return FAILURE_LOCAL;
	return code == CURLE_PEER_FAILED_VERIFICATION ? FAILURE_CERTIFICATE : FAILURE_CONNECTION;
}

/* Absolute.  From the header, because libcurl has no redirect for a transfer that was stopped. */
static char *
find_location(const Easy *easy, const Request *request)
{
	struct curl_header *header;

	if (curl_easy_header(easy->handle, "Location", 0, CURLH_HEADER, -1, &header) != CURLHE_OK)
		return NULL;
	return url_resolve(&request->url, header->value);
}

Reply
easy_reply(const Easy *easy, const Request *request, CURLcode code)
{
	if (ran_out_locally(easy, code))
		return (Reply){FAILURE_LOCAL,
					   psprintf("could not open a socket: %s", strerror(easy->socket_errno))};
	if (code != CURLE_OK && !easy->body.stopped)
		return (Reply){failure_of(code), describe(easy, request, code)};

	const Body *body = &easy->body;
	char *kept = palloc(body->length + 1);
	char *location = NULL;
	long status = 0;

	if (body->data)
		memcpy(kept, body->data, body->length);
	curl_easy_getinfo(easy->handle, CURLINFO_RESPONSE_CODE, &status);
	if (request->is_fresh && status / 100 == 3)
		location = find_location(easy, request);
	return (Reply){.status = (int) status,
				   .body = {kept, body->length},
				   .truncated = body->truncated,
				   .retry_after = retry_after(easy, request, status),
				   .found = body->found,
				   .location = location};
}

static int32
between(int64 from, int64 to)
{
	return from != 0 && to != 0 ? (int32) Max(to - from, 1) : 0;
}

/* By our own clock, which also covers transfers that failed or only connected. */
void
easy_add_timing(const Easy *easy, Reply *reply)
{
	int64 ready_at =
		easy->ready_at == 0 && reply->failure == FAILURE_NONE ? loop_now() : easy->ready_at;

	reply->phases.connect_us =
		between(easy->opened_at, easy->certificate ? easy->handshake_at : ready_at);
	reply->phases.tls_us = between(easy->handshake_at, ready_at);
	reply->phases.ttfb_us = between(easy->ready_at, easy->first_byte_at);
	if (easy->certificate && easy->certificate->is_known)
		reply->certificate = easy->certificate;
}
