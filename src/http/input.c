/*
 * input.c
 *	  From a request's path, query and body to the parameters of its route's SQL.
 *
 * A body is JSON whatever its media type says: curl -d calls it a form.
 */
#include "postgres.h"

#include <iconv.h>

#include "catalog/pg_type.h"
#include "mb/pg_wchar.h"

#include "core/call.h"
#include "core/foreign.h"
#include "core/options.h"
#include "core/url.h"
#include "http/input.h"

static const struct
{
	Oid sql_type;
	PGFunction parse;
} types[] = {
	[FIELD_TEXT] = {TEXTOID, textin},
	[FIELD_BOOL] = {BOOLOID, boolin},
	[FIELD_INTEGER] = {INT8OID, int8in},
	[FIELD_NUMBER] = {FLOAT8OID, float8in},
	[FIELD_TIME] = {TIMESTAMPTZOID, timestamptz_in},
	[FIELD_ROLE] = {REGROLEOID, regrolein},
	[FIELD_JSON] = {JSONBOID},
	[FIELD_OBJECT] = {JSONBOID},
	[FIELD_TEXTS] = {TEXTARRAYOID},
	[FIELD_CURSOR] = {JSONBOID},
};

Oid
input_sql_type(FieldType type)
{
	return types[type].sql_type;
}

static _Noreturn void
refuse_request(const char *message)
{
	ereport(ERROR, errcode(ERRCODE_PROTOCOL_VIOLATION), errmsg("%s", message));
}

/* What the body says it is, by its first bytes or else by its header; NULL for UTF-8. */
static const char *
charset_of(const Parcel *request)
{
	const char *body = request->parts[PART_BODY].data;
	const char *type = request->parts[PART_CONTENT_TYPE].data;
	const char *given = type ? strcasestr(type, "charset=") : NULL;

	if (strncmp(body, "\xff\xfe", 2) == 0 || strncmp(body, "\xfe\xff", 2) == 0)
		return "UTF-16";
	if (given == NULL || strncmp(body, "\xef\xbb\xbf", 3) == 0)
		return NULL;
	given += strlen("charset=") + (given[strlen("charset=")] == '"');

	char *name = pnstrdup(
		given, strspn(given, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"));

	return name[0] == '\0' || pg_char_to_encoding(name) == PG_UTF8 ? NULL : name;
}

static Bytes
convert(Bytes body, const char *charset)
{
	size_t left = body.length;
	size_t room = 4 * left;
	char *from = unconstify(char *, body.data);
	char *converted = palloc(room + 1);
	char *to = converted;
	iconv_t converter = iconv_open("UTF-8", charset);

	if ((intptr_t) converter == -1)
		refuse_request(psprintf("charset \"%s\" is not known; send UTF-8", charset));
	iconv(converter, &from, &left, &to, &room);
	iconv_close(converter);
	if (left > 0)
		refuse_request(psprintf("the body is not valid %s", charset));
	*to = '\0';
	return (Bytes){converted, (int) (to - converted)};
}

static Jsonb *
parse_json(const char *text)
{
	MemoryContext caller = CurrentMemoryContext;
	Jsonb *volatile json = NULL;

	PG_TRY();
	{
		json = json_parse(text);
	}
	PG_CATCH();
	{
		if (ERRCODE_TO_CATEGORY(geterrcode()) != ERRCODE_DATA_EXCEPTION)
			PG_RE_THROW();
		MemoryContextSwitchTo(caller);

		ErrorData *error = CopyErrorData();

		FlushErrorState();
		refuse_request(psprintf("the body is not valid JSON: %s",
								error->detail ? error->detail : error->message));
	}
	PG_END_TRY();
	return json;
}

/* An object; NULL if there is no body. */
Jsonb *
input_parse_body(const Parcel *request)
{
	const char *charset = request->parts[PART_BODY].length > 0 ? charset_of(request) : NULL;
	Bytes body = charset ? convert(request->parts[PART_BODY], charset) : request->parts[PART_BODY];
	int mark = body.length > 0 && strncmp(body.data, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;

	if (body.length == 0 || (int) strspn(body.data + mark, " \t\r\n") == body.length - mark)
		return NULL;
	if (!pg_verify_mbstr(PG_UTF8, body.data, body.length, true))
		refuse_request("the body is not UTF-8; send that, or name its charset in Content-Type");

	JsonShape shape = json_shape(body.data);

	if (shape.depth > INPUT_MAX_DEPTH || shape.values > INPUT_MAX_VALUES ||
		shape.exponent > JSON_MAX_EXPONENT)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("JSON may be %d levels deep, and have %d values and exponents up to %d",
					   INPUT_MAX_DEPTH, INPUT_MAX_VALUES, JSON_MAX_EXPONENT));

	Jsonb *json = parse_json(pg_any_to_server(body.data + mark, body.length - mark, PG_UTF8));

	if (!JB_ROOT_IS_OBJECT(json))
		refuse_request("the body must be a JSON object");
	return json;
}

static char *
decode(const char *encoded, size_t length, bool plus_is_space)
{
	char *text = pnstrdup(encoded, length);

	if (strstr(text, "%00"))
		refuse_request("the URL must not contain %00");
	for (char *c = text; plus_is_space && (c = strchr(c, '+')) != NULL;)
		*c = ' ';
	text = url_decode(text);
	return pg_any_to_server(text, (int) strlen(text), PG_UTF8);
}

/* As an object of strings.  A name alone is "true", and an empty value is none. */
static Jsonb *
parse_query(const char *uri)
{
	JsonBuilder out = {0};

	json_begin_object(&out, NULL);
	for (const char *pair = strchr(uri, '?'); pair; pair = strchr(pair, '&'))
	{
		size_t length = strcspn(++pair, "&");
		size_t name = Min(strcspn(pair, "="), length);

		if (length > 0 && length != name + 1)
			json_add_text(&out, decode(pair, name, true),
						  name == length ? "true"
										 : decode(pair + name + 1, length - name - 1, true));
	}
	json_end_object(&out);
	return json_finish(&out);
}

static void
refuse_unknown(const Route *route, FieldPlace place, const Jsonb *given, const char **field)
{
	json_foreach(item, json_root(given))
	{
		List *names = NIL;
		bool known = false;

		for (const Field *spec = route->fields; spec->name; spec++)
			if (spec->place == place)
			{
				known |= strcmp(spec->name, item.key) == 0;
				names = lappend(names, unconstify(char *, spec->name));
			}
		if (known)
			continue;
		*field = item.key;
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("unknown %s \"%s\"", place == IN_BODY ? "field" : "parameter", item.key),
				names ? errhint("Did you mean \"%s\"?", options_nearest(names, item.key)) : 0);
	}
}

/* Opaque, so that its form can change. */
char *
input_write_cursor(Jsonb *cursor)
{
	const char *json = text_to_utf8(JsonbToCString(NULL, &cursor->root, 0));
	char *hex = palloc0(2 * strlen(json) + 1);

	hex_encode(json, strlen(json), hex);
	return hex;
}

static Datum
read_cursor(const char *hex)
{
	size_t length = strlen(hex);
	char *json = palloc(length / 2 + 1);
	bool is_hex = length % 2 == 0 && strspn(hex, "0123456789abcdef") == length;
	Jsonb *cursor =
		is_hex ? foreign_json_to_read((Bytes){json, (int) hex_decode(hex, length, json)}) : NULL;

	if (cursor == NULL)
		options_refuse("field", "cursor", "It must be a next_cursor of this list.");
	return JsonbPGetDatum(cursor);
}

static Datum
read_texts(const Field *spec, const JsonbValue *value)
{
	List *texts = NIL;

	json_foreach(item, value)
	{
		if (item.key || item.value.type != jbvString || list_length(texts) == ROUTE_MAX_EACH)
			options_refuse("field", spec->name,
						   psprintf("It must be a list of at most %d strings.", ROUTE_MAX_EACH));
		texts = lappend(texts, json_text(&item.value));
	}
	return call_text_array(texts);
}

/* A "+" that was not encoded in a query has become a space. */
static char *
mend_zone(char *time)
{
	char *space = strrchr(time, ' ');

	if (space && space > strchr(time, ':') && strchr(time, ':') &&
		isdigit((unsigned char) space[1]))
		*space = '+';
	return time;
}

static Datum
read_scalar(const Field *spec, const JsonbValue *value)
{
	if (value->type == jbvBinary)
		options_refuse("field", spec->name, "It must not be a list or an object.");

	char *text = json_text(value);

	if (spec->choices && (text = options_choose(spec->choices, text)) == NULL)
		options_refuse("field", spec->name, psprintf("It must be one of: %s.", spec->choices));
	if (spec->type == FIELD_TIME)
		text = mend_zone(text);

	Datum datum = DirectFunctionCall3(types[spec->type].parse, CStringGetDatum(text), InvalidOid,
									  Int32GetDatum(-1));

	if (spec->most > 0 && (DatumGetInt64(datum) < 1 || DatumGetInt64(datum) > spec->most))
		options_refuse("field", spec->name, psprintf("It must be from 1 to %d.", spec->most));
	return datum;
}

static Datum
read_value(const Field *spec, JsonbValue *value)
{
	if (spec->type == FIELD_CURSOR)
		return read_cursor(json_text(value));
	if (spec->type == FIELD_TEXTS)
		return read_texts(spec, value);
	if (spec->type == FIELD_OBJECT && !json_is_object(value))
		options_refuse("field", spec->name, "It must be an object.");
	return types[spec->type].parse ? read_scalar(spec, value)
								   : JsonbPGetDatum(JsonbValueToJsonb(value));
}

/* After an error, *field is the one at fault, or NULL. */
Input
input_read(const Route *route, const char *uri, const Jsonb *body, const char **field)
{
	Jsonb *query = parse_query(uri);
	Input input = {0};
	int in_path = 0;

	refuse_unknown(route, IN_QUERY, query, field);
	refuse_unknown(route, IN_BODY, body, field);
	for (int i = 0; route->fields[i].name; i++)
	{
		const Field *spec = &route->fields[i];
		Bytes segment =
			spec->place == IN_PATH ? route_path_value(route, uri, in_path++) : (Bytes){0};
		JsonbValue *value = json_get(spec->place == IN_BODY ? body : query, spec->name);

		*field = spec->name;
		if (segment.data)
			value = json_string_value(decode(segment.data, segment.length, false));
		if (value == NULL && route_is_required(spec))
			ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
					errmsg("field \"%s\" is required", spec->name));
		if (value == NULL && spec->otherwise)
			value = json_root(json_parse(spec->otherwise));
		input.nulls[i] = value == NULL || value->type == jbvNull ? 'n' : ' ';
		if (input.nulls[i] == ' ')
			input.values[i] = read_value(spec, value);
	}
	*field = NULL;
	return input;
}

/* Of a field that the route has. */
Datum
input_get(const Input *input, const Route *route, const char *name)
{
	int at = 0;

	while (strcmp(route->fields[at].name, name) != 0)
		at++;
	return input->values[at];
}
