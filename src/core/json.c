/*
 * json.c
 *	  Reading and building jsonb without ceremony.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "mb/pg_wchar.h"
#include "utils/builtins.h"
#include "utils/json.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "core/json.h"

JsonbValue *
json_root(const Jsonb *json)
{
	if (json == NULL)
		return NULL;

	Jsonb *readable = unconstify(Jsonb *, json);
	JsonbValue *value = palloc(sizeof(JsonbValue));

	if (!JsonbExtractScalar(&readable->root, value))
		JsonbToJsonbValue(readable, value);
	return value;
}

JsonbValue *
json_get(const Jsonb *object, const char *key)
{
	if (object == NULL || !JB_ROOT_IS_OBJECT(object))
		return NULL;

	JsonbValue *value = getKeyJsonValueFromContainer(&unconstify(Jsonb *, object)->root, key,
													 (int) strlen(key), NULL);

	return value && value->type != jbvNull ? value : NULL;
}

/* A string's own text, and for anything else its JSON. */
char *
json_text(const JsonbValue *value)
{
	if (value->type == jbvString)
		return pnstrdup(value->val.string.val, value->val.string.len);

	Jsonb *json = JsonbValueToJsonb(unconstify(JsonbValue *, value));

	return JsonbToCString(NULL, &json->root, (int) VARSIZE(json));
}

double
json_number(const JsonbValue *value)
{
	return DatumGetFloat8(
		DirectFunctionCall1(numeric_float8_no_overflow, NumericGetDatum(value->val.numeric)));
}

char *
json_get_text(const Jsonb *object, const char *key, const char *otherwise)
{
	JsonbValue *value = json_get(object, key);

	return value ? json_text(value) : unconstify(char *, otherwise);
}

double
json_get_number(const Jsonb *object, const char *key, double otherwise)
{
	JsonbValue *value = json_get(object, key);

	return value && value->type == jbvNumeric ? json_number(value) : otherwise;
}

bool
json_get_bool(const Jsonb *object, const char *key, bool otherwise)
{
	JsonbValue *value = json_get(object, key);

	return value && value->type == jbvBool ? value->val.boolean : otherwise;
}

bool
json_is_object(const JsonbValue *value)
{
	return value->type == jbvBinary && JsonContainerIsObject(value->val.binary.data);
}

bool
json_is_array(const JsonbValue *value)
{
	return value->type == jbvBinary && JsonContainerIsArray(value->val.binary.data);
}

/* Of a \u escape; 0 if there is none here. */
static pg_wchar
escaped_at(const char *at)
{
	bool is_escape = at[0] == '\\' && at[1] == 'u' && strspn(at + 2, "0123456789abcdefABCDEF") >= 4;

	return is_escape ? (pg_wchar) strtol((char[]){at[2], at[3], at[4], at[5], '\0'}, NULL, 16) : 0;
}

/* jsonb takes no escape beyond ASCII in an SQL_ASCII database, where our text is UTF-8. */
static const char *
spell_out_escapes(const char *text)
{
	char *spelled = palloc(strlen(text) + 1);
	unsigned char *out = (unsigned char *) spelled;

	while (*text)
	{
		pg_wchar code = escaped_at(text);
		bool is_pair =
			is_utf16_surrogate_first(code) && is_utf16_surrogate_second(escaped_at(text + 6));

		if (is_pair)
			code = surrogate_pair_to_codepoint(code, escaped_at(text + 6));
		if (code >= 0x80 && !is_utf16_surrogate_first(code) && !is_utf16_surrogate_second(code))
		{
			out += pg_utf_mblen(unicode_to_utf8(code, out));
			text += is_pair ? 12 : 6;
			continue;
		}
		if (text[0] == '\\' && text[1] != '\0')
			*out++ = *text++;
		*out++ = *text++;
	}
	*out = '\0';
	return spelled;
}

Jsonb *
json_parse(const char *text)
{
	if (GetDatabaseEncoding() == PG_SQL_ASCII && strstr(text, "\\u"))
		text = spell_out_escapes(text);
	return DatumGetJsonbP(DirectFunctionCall1(jsonb_in, CStringGetDatum(text)));
}

/* True only if it surely does.  A number such as 1e99999 is small until it is printed. */
bool
json_prints_longer(const Jsonb *json, size_t bytes)
{
	JsonbIterator *iterator = JsonbIteratorInit(unconstify(JsonbContainer *, &json->root));
	JsonbIteratorToken token;
	JsonbValue value;
	size_t length = 0;

	while (length <= bytes && (token = JsonbIteratorNext(&iterator, &value, false)) != WJB_DONE)
	{
		if (token != WJB_KEY && token != WJB_VALUE && token != WJB_ELEM)
			continue;
		if (value.type == jbvString)
			length += value.val.string.len;
		else if (value.type == jbvNumeric)
		{
			char *digits = DatumGetCString(
				DirectFunctionCall1(numeric_out, NumericGetDatum(value.val.numeric)));

			length += strlen(digits);
			pfree(digits);
		}
	}
	return length > bytes;
}

JsonShape
json_shape(const char *text)
{
	JsonShape shape = {0};
	bool quoted = false;
	int depth = 0;

	for (const char *c = text; *c; c++)
	{
		if (*c == '"')
			quoted = !quoted;
		else if (quoted)
			c += *c == '\\' && c[1] != '\0';
		else if (*c == 'e' || *c == 'E')
		{
			long exponent = strtol(c + 1 + (c[1] == '-'), NULL, 10);

			shape.exponent = Max(shape.exponent, exponent);
		}
		else
		{
			shape.values += *c == ',' || *c == '[' || *c == '{';
			depth += (*c == '[' || *c == '{') - (*c == ']' || *c == '}');
			shape.depth = Max(shape.depth, depth);
		}
	}
	return shape;
}

JsonCursor
json_cursor(const JsonbValue *value)
{
	if (value && value->type == jbvBinary)
		return (JsonCursor){.iterator = JsonbIteratorInit(value->val.binary.data)};
	return (JsonCursor){.single = value};
}

bool
json_advance(JsonCursor *cursor)
{
	if (cursor->single)
	{
		cursor->value = *cursor->single;
		cursor->single = NULL;
		return true;
	}
	while (cursor->iterator)
	{
		JsonbIteratorToken token = JsonbIteratorNext(&cursor->iterator, &cursor->value, true);

		if (token == WJB_KEY)
			cursor->key = json_text(&cursor->value);
		else if (token == WJB_VALUE || token == WJB_ELEM)
			return true;
	}
	return false;
}

/* JSON null for a NULL pointer. */
JsonbValue *
json_string_value(const char *text)
{
	JsonbValue *value = palloc0(sizeof(JsonbValue));

	value->type = text ? jbvString : jbvNull;
	value->val.string.val = unconstify(char *, text);
	value->val.string.len = text ? (int) strlen(text) : 0;
	return value;
}

JsonbValue *
json_bool_value(bool boolean)
{
	JsonbValue *value = palloc0(sizeof(JsonbValue));

	value->type = jbvBool;
	value->val.boolean = boolean;
	return value;
}

JsonbValue *
json_number_value(double number)
{
	JsonbValue *value = palloc0(sizeof(JsonbValue));

	value->type = jbvNumeric;
	value->val.numeric =
		DatumGetNumeric(DirectFunctionCall1(float8_numeric, Float8GetDatum(number)));
	return value;
}

static void
push_key(JsonBuilder *builder, const char *key)
{
	if (key)
		pushJsonbValue(&builder->state, WJB_KEY, json_string_value(key));
}

void
json_begin_object(JsonBuilder *builder, const char *key)
{
	push_key(builder, key);
	pushJsonbValue(&builder->state, WJB_BEGIN_OBJECT, NULL);
}

void
json_end_object(JsonBuilder *builder)
{
	builder->result = pushJsonbValue(&builder->state, WJB_END_OBJECT, NULL);
}

void
json_begin_array(JsonBuilder *builder, const char *key)
{
	push_key(builder, key);
	pushJsonbValue(&builder->state, WJB_BEGIN_ARRAY, NULL);
}

void
json_end_array(JsonBuilder *builder)
{
	builder->result = pushJsonbValue(&builder->state, WJB_END_ARRAY, NULL);
}

/* A NULL value adds JSON null.  Of two values for one key, the later wins. */
void
json_add(JsonBuilder *builder, const char *key, const JsonbValue *value)
{
	push_key(builder, key);
	pushJsonbValue(&builder->state, key ? WJB_VALUE : WJB_ELEM,
				   value ? unconstify(JsonbValue *, value) : json_string_value(NULL));
}

void
json_add_text(JsonBuilder *builder, const char *key, const char *text)
{
	json_add(builder, key, json_string_value(text));
}

/* In ISO 8601 and UTC, whatever the session's time zone. */
char *
json_time(TimestampTz at)
{
	int utc = 0;

	return JsonEncodeDateTime(NULL, TimestampTzGetDatum(at), TIMESTAMPTZOID, &utc);
}

void
json_add_time(JsonBuilder *builder, const char *key, TimestampTz at)
{
	json_add_text(builder, key, json_time(at));
}

/* After the outermost object or array has been ended. */
Jsonb *
json_finish(JsonBuilder *builder)
{
	return JsonbValueToJsonb(builder->result);
}

char *
json_finish_text(JsonBuilder *builder)
{
	return json_text(builder->result);
}
