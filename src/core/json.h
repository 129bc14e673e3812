/*
 * json.h
 *	  Reading and building jsonb without ceremony.
 */
#ifndef ACTEON_JSON_H
#define ACTEON_JSON_H

#include "datatype/timestamp.h"
#include "utils/jsonb.h"

/* Reading.  A NULL object is an empty one, and JSON null is a missing key. */
extern JsonbValue *json_root(const Jsonb *json);
extern JsonbValue *json_get(const Jsonb *object, const char *key);
extern char *json_get_text(const Jsonb *object, const char *key, const char *otherwise);
extern double json_get_number(const Jsonb *object, const char *key, double otherwise);
extern bool json_get_bool(const Jsonb *object, const char *key, bool otherwise);
extern char *json_text(const JsonbValue *value);
extern double json_number(const JsonbValue *value);
extern bool json_is_object(const JsonbValue *value);
extern bool json_is_array(const JsonbValue *value);
extern Jsonb *json_parse(const char *text);

/* What parsing a text would cost, which its length does not tell. */
typedef struct JsonShape
{
	int values; /* inside arrays and objects */
	int depth;
	long exponent; /* the largest, as a magnitude: 1e99999 prints as that many digits */
} JsonShape;

#define JSON_MAX_EXPONENT 400

extern JsonShape json_shape(const char *text);
extern bool json_prints_longer(const Jsonb *json, size_t bytes);

typedef struct JsonCursor
{
	JsonbIterator *iterator;
	const JsonbValue *single;
	char *key; /* in an object */
	JsonbValue value;
} JsonCursor;

extern JsonCursor json_cursor(const JsonbValue *value);
extern bool json_advance(JsonCursor *cursor);

/* The members of an object, the elements of an array, a scalar once, or nothing for NULL. */
#define json_foreach(cursor, value)                                                                \
	for (JsonCursor cursor = json_cursor(value); json_advance(&(cursor));)

/* Building.  Start from {0}.  The key is NULL in an array and at the top. */
typedef struct JsonBuilder
{
	JsonbParseState *state;
	JsonbValue *result;
} JsonBuilder;

extern JsonbValue *json_string_value(const char *text);
extern JsonbValue *json_bool_value(bool value);
extern JsonbValue *json_number_value(double value);
extern void json_begin_object(JsonBuilder *builder, const char *key);
extern void json_end_object(JsonBuilder *builder);
extern void json_begin_array(JsonBuilder *builder, const char *key);
extern void json_end_array(JsonBuilder *builder);
extern void json_add(JsonBuilder *builder, const char *key, const JsonbValue *value);
extern void json_add_text(JsonBuilder *builder, const char *key, const char *text);
extern char *json_time(TimestampTz at);
extern void json_add_time(JsonBuilder *builder, const char *key, TimestampTz at);
extern Jsonb *json_finish(JsonBuilder *builder);
extern char *json_finish_text(JsonBuilder *builder);

#endif
