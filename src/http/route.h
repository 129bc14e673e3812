/*
 * route.h
 *	  The table of routes, from which requests are served and the API is described.
 */
#ifndef ACTEON_HTTP_ROUTE_H
#define ACTEON_HTTP_ROUTE_H

#include "core/text.h"

#define ROUTE_MAX_FIELDS 10
#define ROUTE_MAX_PAGE 1000
#define ROUTE_MAX_EACH 1000
#define ROUTE_MAX_WAIT_SECONDS 60

typedef enum FieldPlace
{
	IN_PATH, /* in the order of the path's {...} */
	IN_QUERY,
	IN_BODY
} FieldPlace;

/* With what SQL sees. */
typedef enum FieldType
{
	FIELD_TEXT,
	FIELD_BOOL,
	FIELD_INTEGER, /* bigint */
	FIELD_NUMBER,  /* float8 */
	FIELD_TIME,
	FIELD_ROLE,
	FIELD_JSON,
	FIELD_OBJECT, /* jsonb */
	FIELD_TEXTS,  /* text[] */
	FIELD_CURSOR  /* jsonb */
} FieldType;

typedef struct Field
{
	const char *name;
	FieldPlace place;
	FieldType type;
	const char *description;
	const char *example;   /* JSON; with one, it is required unless it has "otherwise" */
	const char *otherwise; /* JSON; with none, or "null", SQL sees NULL */
	const char *choices;   /* of text: "a, b, c" */
	int most;			   /* a number is then from 1 to this */
} Field;

typedef enum RouteKind
{
	ROUTE_JSON,	   /* "sql" gives the body; no row is 404 */
	ROUTE_LIST,	   /* each row has an item and a cursor; the last two fields are ROUTE_PAGE */
	ROUTE_METRICS, /* "sql" gives text */

	/* The listener answers these by itself, to anyone. */
	ROUTE_PROBE,
	ROUTE_OPENAPI,
	ROUTE_DOCS,
	ROUTE_DASHBOARD
} RouteKind;

/* In all of a route's SQL, $1 is its first field, and so on.  A table of these ends with {0}. */
typedef struct Route
{
	const char *method;
	const char *path; /* a probe's comes after acteon.health_path */
	const char *id;
	const char *summary;
	RouteKind kind;
	const char *schema; /* of the answer, or of a list's items: a name in schemas.json */
	int status;			/* 200 if 0 */
	Field fields[ROUTE_MAX_FIELDS + 1];

	const char *before; /* runs first, for its effect or its error; may be NULL */
	const char *sql;

	/* The body is {"<each>": [...]}, and "before" runs for each element as if it were the body. */
	const char *each;

	/* With ?wait=true: asked with the first answer as $1, until it gives a second. */
	const char *then;
	const char *then_schema;

	/*
	 * It is quick, and many come at once.  Other routes are planned for each request,
	 * so a call that their fields rule out needs no right.
	 */
	bool is_hot;

	const char *unavailable_code; /* for 55000, in the place of UNAVAILABLE */
	int probe;
} Route;

#define ROUTE_PAGE                                                                                 \
	{"cursor", IN_QUERY, FIELD_CURSOR, "The next_cursor of the page before."},                     \
	{                                                                                              \
		"limit", IN_QUERY, FIELD_INTEGER, "The most items on a page.", NULL, "100",                \
			.most = ROUTE_MAX_PAGE                                                                 \
	}

#define ROUTE_SPAN(name, otherwise)                                                                \
	{                                                                                              \
		name, IN_QUERY, FIELD_TEXT,                                                                \
			"The last hour by the minute, day by the hour, week by six hours, or month by the "    \
			"day.",                                                                                \
			NULL, otherwise, .choices = "hour, day, week, month"                                   \
	}

typedef struct RouteMatch
{
	int route;		/* -1 if there is none */
	char allow[64]; /* then the methods that the path has */
} RouteMatch;

extern const Route routes_of_server[];
extern const Route routes_of_providers[];
extern const Route routes_of_delivery[];
extern const Route routes_of_monitors[];

/* None of these allocates or fails. */
extern const Route *route_at(int number);
extern RouteMatch route_match(const char *method, const char *uri);
extern Bytes route_path_value(const Route *route, const char *uri, int n);

static inline bool
route_is_required(const Field *field)
{
	return field->example != NULL && field->otherwise == NULL;
}

#endif
