/*
 * request.h
 *	  What to send, and what came back.  All text here is UTF-8.
 */
#ifndef ACTEON_REQUEST_H
#define ACTEON_REQUEST_H

#include "datatype/timestamp.h"
#include "nodes/pg_list.h"

#include "core/text.h"
#include "core/url.h"

#define REPLY_MAX_BODY (64 * 1024)
#define CERTIFICATE_NAME_SIZE 100

typedef enum Protocol
{
	PROTOCOL_NONE,	  /* nothing to send; succeeds at once */
	PROTOCOL_CONNECT, /* TCP and, for https, TLS */
	PROTOCOL_HTTP,
	PROTOCOL_SMTP /* with no recipients: greeting, login and NOOP */
} Protocol;

typedef enum StartTls
{
	STARTTLS_REQUIRED,
	STARTTLS_OPTIONAL,
	STARTTLS_OFF
} StartTls;

typedef struct ConnectionRules
{
	double timeout_seconds;
	bool public_only;
	bool verify_tls;
	const char *ca_file;
	const char *client_cert_file;
	const char *client_key_file;
} ConnectionRules;

/* Of a reply's body.  Zero reads and keeps REPLY_MAX_BODY. */
typedef struct BodyRules
{
	int read;
	int keep;
	Bytes wanted; /* is looked for in all that is read */
} BodyRules;

typedef struct Request
{
	Protocol protocol;
	ConnectionRules rules;
	Url url; /* its user and password are not used */
	Bytes body;
	BodyRules reply_body;
	bool is_fresh;			  /* it has a connection to itself, and its reply has phases */
	const char *connect_host; /* in the place of the URL's; may be NULL */

	const char *method;
	List *headers;			   /* "Name: value" */
	const char *resume_header; /* of a 429: in the place of Retry-After, a time in Unix seconds */

	StartTls starttls;
	const char *username;
	const char *password;
	const char *mechanisms; /* for logging in: "AUTH=PLAIN;AUTH=LOGIN" */
	const char *sender;
	List *recipients;
} Request;

typedef enum Failure
{
	FAILURE_NONE, /* the peer answered: see the status */
	FAILURE_DNS,
	FAILURE_CONNECTION,
	FAILURE_CERTIFICATE,
	FAILURE_TIMEOUT,
	FAILURE_BLOCKED,
	FAILURE_LOCAL /* trouble on our side */
} Failure;

/* How long each took; 0 if it did not end. */
typedef struct Phases
{
	int32 dns_us;
	int32 connect_us;
	int32 tls_us;
	int32 ttfb_us;
} Phases;

typedef struct Certificate
{
	bool is_known;
	TimestampTz expires_at;
	char subject[CERTIFICATE_NAME_SIZE];
	char issuer[CERTIFICATE_NAME_SIZE];
} Certificate;

typedef struct Reply
{
	Failure failure;
	const char *error;
	int status; /* HTTP's or SMTP's; 0 if none */
	Bytes body;
	bool truncated;
	double retry_after;
	int64 duration_us;

	/* Of a fresh request. */
	bool found;
	bool is_private; /* the guard would have treated it otherwise for a tenant */
	const char *location;
	const Certificate *certificate;
	Phases phases;
} Reply;

#endif
