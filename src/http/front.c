/*
 * front.c
 *	  A request in the listener, from its first line to its answer.
 *
 * libmicrohttpd's callbacks use only malloc.  A request for the executor is
 * suspended there, and sent on from the loop; the library leaves a suspended
 * connection alone, so its Visit stays valid until we resume it.
 */
#include "postgres.h"

#include "lib/ilist.h"

#include "http/channel.h"
#include "http/front.h"
#include "http/pages.h"
#include "net/loop.h"

#define MAX_BODY (17 * 1024 * 1024) /* a payload of 16 MB, and the rest */
#define EXECUTOR_PATIENCE SECONDS(3)

/* Together; and as much again for replies. */
#define MAX_LARGE_BODIES (INT64CONST(128) * 1024 * 1024)

#define REFUSAL(status, code, message)                                                             \
	{                                                                                              \
		status, "application/json",                                                                \
		{                                                                                          \
			"{\"error\": {\"code\": \"" code "\", \"message\": \"" message "\"}}"                  \
		}                                                                                          \
	}

static const HttpPage no_route = REFUSAL(404, "NOT_FOUND", "there is no such route; see /docs");
static const HttpPage no_method =
	REFUSAL(405, "METHOD_NOT_ALLOWED", "this route takes other methods");
static const HttpPage no_token =
	REFUSAL(401, "UNAUTHORIZED", "send the header Authorization: Bearer <token>");
static const HttpPage too_large = REFUSAL(413, "LIMIT_EXCEEDED", "a body may have at most 17 MB");
static const HttpPage too_many =
	REFUSAL(503, "BUSY", "there are over 1000 connections; nothing was done");
static const HttpPage no_memory =
	REFUSAL(503, "BUSY", "too many large requests are under way; nothing was done");
static const HttpPage no_room =
	REFUSAL(503, "BUSY", "too many large replies have not been read yet");
static const HttpPage no_executor = REFUSAL(
	503, "UNAVAILABLE",
	"the database did not answer; the request may have had its effect. See acteon.diagnose().");

typedef struct Visit
{
	dlist_node node;
	struct MHD_Connection *connection;
	bool has_begun;
	RouteMatch match;
	const HttpPage *refusal;
	char *body;
	size_t length;
	size_t capacity;
	size_t reply_length;
	uint64 id;
	int64 sent_at;
	int status;
	struct MHD_Response *response;
	char uri[FLEXIBLE_ARRAY_MEMBER];
} Visit;

static dlist_head complete = DLIST_STATIC_INIT(complete);
static dlist_head forwarded = DLIST_STATIC_INIT(forwarded); /* by id */
static int connections;
static int waiting;
static int64 large_bytes;
static int64 large_reply_bytes;

/* The requests that are suspended. */
int
front_waiting(void)
{
	return waiting;
}

void
front_on_connection(void *arg, struct MHD_Connection *connection, void **state,
					enum MHD_ConnectionNotificationCode event)
{
	connections += event == MHD_CONNECTION_NOTIFY_STARTED ? 1 : -1;
}

/* The executor decodes the URL.  Newer versions of the library would refuse some, in HTML. */
size_t
front_on_unescape(void *arg, struct MHD_Connection *connection, char *text)
{
	return strlen(text);
}

void *
front_on_uri(void *arg, const char *uri, struct MHD_Connection *connection)
{
	size_t size = strlen(uri) + 1;
	Visit *visit = calloc(1, sizeof(Visit) + size);

	if (visit == NULL)
		return NULL;
	visit->connection = connection;
	memcpy(visit->uri, uri, size);
	return visit;
}

static int64
charge_of(size_t capacity)
{
	return capacity > SMALL_BODY ? (int64) capacity : 0;
}

void
front_on_end(void *arg, struct MHD_Connection *connection, void **state,
			 enum MHD_RequestTerminationCode reason)
{
	Visit *visit = *state;

	if (visit == NULL)
		return;
	large_bytes -= charge_of(visit->capacity);
	large_reply_bytes -= charge_of(visit->reply_length);
	if (visit->response)
		MHD_destroy_response(visit->response);
	free(visit->body);
	free(visit);
	*state = NULL;
}

static const char *
header(const Visit *visit, const char *name)
{
	return MHD_lookup_connection_value(visit->connection, MHD_HEADER_KIND, name);
}

static void
prepare_response(Visit *visit, HttpPage page)
{
	size_t length = page.body.length ? (size_t) page.body.length : strlen(page.body.data);
	struct MHD_Response *response = MHD_create_response_from_buffer(
		length, unconstify(char *, page.body.data), MHD_RESPMEM_MUST_COPY);

	visit->status = page.status;
	visit->response = response;
	if (response == NULL)
		return;
	MHD_add_response_header(response, "Content-Type", page.content_type);
	MHD_add_response_header(response, "Cache-Control", "no-store");
	MHD_add_response_header(response, "X-Content-Type-Options", "nosniff");
	if (page.policy)
		MHD_add_response_header(response, "Content-Security-Policy", page.policy);
	if (page.status == 401)
		MHD_add_response_header(response, "WWW-Authenticate", "Bearer");
	if (page.status == 405)
		MHD_add_response_header(response, "Allow", visit->match.allow);
	if (connections > FRONT_MAX_CONNECTIONS)
		MHD_add_response_header(response, "Connection", "close");
}

static enum MHD_Result
respond(Visit *visit)
{
	return visit->response ? MHD_queue_response(visit->connection, visit->status, visit->response)
						   : MHD_NO;
}

static const HttpPage *
judge_headers(const Visit *visit)
{
	const Route *route = visit->match.route < 0 ? NULL : route_at(visit->match.route);
	const char *length = header(visit, "Content-Length");

	if (connections > FRONT_MAX_CONNECTIONS && !(route && route->kind == ROUTE_PROBE))
		return &too_many;
	if (route == NULL)
		return visit->match.allow[0] ? &no_method : &no_route;
	if (pages_get(route, visit->uri).status == 404)
		return &no_route;
	if (pages_get(route, visit->uri).status == 0 && header(visit, "Authorization") == NULL &&
		!(route->kind == ROUTE_METRICS && settings.metrics_public))
		return &no_token;
	return length && strtoull(length, NULL, 10) > MAX_BODY ? &too_large : NULL;
}

static const HttpPage *
take_data(Visit *visit, const char *data, size_t size)
{
	size_t needed = visit->length + size;
	size_t capacity = needed > visit->capacity ? Min(Max(needed, 2 * visit->capacity), MAX_BODY)
											   : visit->capacity;
	int64 more = charge_of(capacity) - charge_of(visit->capacity);

	if (needed > MAX_BODY)
		return &too_large;

	char *grown = visit->body;

	if (capacity > visit->capacity)
		grown = large_bytes + more <= MAX_LARGE_BODIES ? realloc(grown, capacity) : NULL;
	if (grown == NULL)
		return &no_memory;
	memcpy(grown + visit->length, data, size);
	large_bytes += more;
	visit->body = grown;
	visit->capacity = capacity;
	return NULL;
}

static enum MHD_Result
begin(Visit *visit, const char *method)
{
	const char *length = header(visit, "Content-Length");

	visit->has_begun = true;
	visit->match = route_match(method, visit->uri);
	visit->refusal = judge_headers(visit);

	/* An answer now closes the connection, which is better only than a large body in vain. */
	if (visit->refusal == NULL || length == NULL || strtoull(length, NULL, 10) <= SMALL_BODY)
		return MHD_YES;
	prepare_response(visit, *visit->refusal);
	return respond(visit);
}

/* Called after the headers, for each piece of the body, at its end, and when resumed. */
enum MHD_Result
front_on_request(void *arg, struct MHD_Connection *connection, const char *path, const char *method,
				 const char *version, const char *data, size_t *size, void **state)
{
	Visit *visit = *state;

	if (visit == NULL)
		return MHD_NO;
	if (!visit->has_begun)
		return begin(visit, method);
	if (*size > 0)
	{
		/* No answer can be queued in the middle of a body, so the rest is thrown away. */
		if (visit->refusal == NULL)
			visit->refusal = take_data(visit, data, *size);
		visit->length += *size;
		*size = 0;
		return visit->length > (size_t) 2 * MAX_BODY ? MHD_NO : MHD_YES;
	}

	HttpPage page =
		visit->refusal ? *visit->refusal : pages_get(route_at(visit->match.route), visit->uri);

	if (visit->status == 0 && page.status != 0)
		prepare_response(visit, page);
	if (visit->status != 0)
		return respond(visit);
	MHD_suspend_connection(connection);
	dlist_push_tail(&complete, &visit->node);
	waiting++;
	return MHD_YES;
}

static void
answer(Visit *visit, HttpPage page)
{
	dlist_delete(&visit->node);
	waiting--;

	/* A reply is kept until it is read.  One that tells of an effect is never refused. */
	if (charge_of(page.body.length) > 0 && large_reply_bytes >= MAX_LARGE_BODIES &&
		strcmp(route_at(visit->match.route)->method, "GET") == 0)
		page = no_room;
	visit->reply_length = page.body.length;
	large_reply_bytes += charge_of(visit->reply_length);
	prepare_response(visit, page);
	MHD_resume_connection(visit->connection);
}

static Bytes
header_bytes(const Visit *visit, const char *name)
{
	const char *value = header(visit, name);

	return value ? text_bytes(value) : (Bytes){0};
}

/* Send the requests that are complete to the executor. */
void
front_forward(void)
{
	while (!dlist_is_empty(&complete))
	{
		Visit *visit = dlist_container(Visit, node, dlist_pop_head_node(&complete));
		Parcel request = {.number = visit->match.route};

		request.parts[PART_BODY] = (Bytes){visit->body ? visit->body : "", (int) visit->length};
		request.parts[PART_CONTENT_TYPE] = header_bytes(visit, "Content-Type");
		request.parts[PART_URI] = text_bytes(visit->uri);
		request.parts[PART_AUTHORIZATION] = header_bytes(visit, "Authorization");
		if (strcmp(route_at(request.number)->method, "POST") == 0)
			request.parts[PART_IDEMPOTENCY_KEY] = header_bytes(visit, "Idempotency-Key");
		visit->id = channel_send(HTTP_EXECUTOR, &request);
		visit->sent_at = loop_now();
		dlist_push_tail(&forwarded, &visit->node);
		if (visit->id == 0)
			answer(visit, no_memory);
	}
}

static Visit *
find_forwarded(uint64 id)
{
	dlist_iter iter;

	dlist_foreach(iter, &forwarded)
		if (dlist_container(Visit, node, iter.cur)->id == id)
			return dlist_container(Visit, node, iter.cur);
	return NULL;
}

void
front_take_replies(void)
{
	Parcel reply;

	while (channel_has_mail(HTTP_LISTENER) && channel_receive(HTTP_LISTENER, &reply))
	{
		Visit *visit = find_forwarded(reply.id);
		HttpPage page = {reply.number, reply.parts[PART_CONTENT_TYPE].data, reply.parts[PART_BODY]};

		if (visit)
			answer(visit, page.status ? page : no_executor);
	}
}

/* Answer those that no executor will, or all. */
void
front_fail_orphans(bool all)
{
	if (dlist_is_empty(&forwarded))
		return;

	int64 waited = loop_now() - dlist_head_element(Visit, node, &forwarded)->sent_at;
	uint64 first_live = channel_first_live_id(all || waited > EXECUTOR_PATIENCE);

	front_take_replies();
	while (!dlist_is_empty(&forwarded) &&
		   (all || dlist_head_element(Visit, node, &forwarded)->id < first_live))
		answer(dlist_head_element(Visit, node, &forwarded), no_executor);
}
