/*
 * options.c
 *	  Checking jsonb options against a table that describes them.
 *
 * Options are checked and put in one canonical form when they are stored, so
 * whoever reads them later needs no checks.  No message quotes a value: it may
 * be a secret.
 */
#include "postgres.h"

#include "mb/pg_wchar.h"

#include <limits.h>
#include <math.h>

#include "utils/builtins.h"
#include "utils/varlena.h"

#include "compat.h"
#include "core/options.h"
#include "core/text.h"
#include "core/url.h"

#define MAX_OPTIONS_BYTES (256 * 1024)
#define MAX_TEXT_BYTES 8192
#define MAX_HEADERS 100
#define TOKEN_PUNCTUATION "!#$%&'*+-.^_`|~"

/* The key being checked. */
typedef struct Place
{
	const OptionSet *set;
	const OptionSpec *spec;
} Place;

void
options_refuse(const char *noun, const char *key, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("invalid value for %s \"%s\"", noun, key), errdetail("%s", detail));
}

static _Noreturn void
refuse(Place place, const char *detail)
{
	options_refuse(place.set->noun, place.spec->name, detail);
}

const OptionSpec *
options_find(const OptionSet *set, const char *key)
{
	for (int i = 0; i < OPTIONS_MAX_TABLES; i++)
		for (const OptionSpec *spec = set->tables[i]; spec && spec->name; spec++)
			if (strcmp(spec->name, key) == 0)
				return spec;
	return NULL;
}

/* The name most like the word; NULL only if there are none. */
const char *
options_nearest(const List *names, const char *word)
{
	const char *nearest = NULL;
	int least = INT_MAX;
	char lower[NAMEDATALEN];

	text_copy(lower, word, sizeof(lower));
	for (char *c = lower; *c; c++)
		*c = (char) pg_ascii_tolower(*c);
	for (int i = 0; i < list_length(names); i++)
	{
		const char *name = list_nth(names, i);

		/* Letters left out cost little, so "timeout" finds "timeout_seconds". */
		int distance =
			varstr_levenshtein(lower, (int) strlen(lower), name, (int) strlen(name), 1, 4, 4, true);

		if (distance < least)
		{
			least = distance;
			nearest = name;
		}
	}
	return nearest;
}

static _Noreturn void
refuse_unknown(const OptionSet *set, const char *key)
{
	List *names = NIL;
	const char *hint = psprintf("It takes no %ss.", set->noun);

	for (int i = 0; i < OPTIONS_MAX_TABLES; i++)
		for (const OptionSpec *spec = set->tables[i]; spec && spec->name; spec++)
			names = lappend(names, unconstify(char *, spec->name));
	if (set->sibling && options_find(set->sibling, key))
		hint = psprintf("\"%s\" belongs in the %ss argument.", key, set->sibling->noun);
	else if (names != NIL)
		hint = psprintf("Did you mean \"%s\"?", options_nearest(names, key));
	ereport(
		ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
		errmsg("unknown %s \"%.*s\"", set->noun, pg_mbcliplen(key, (int) strlen(key), 200), key),
		errhint("%s", hint));
}

/* The path in {"file": "/path"}, or NULL if the value is something else. */
char *
options_file_path(const JsonbValue *value)
{
	if (!json_is_object(value) || JsonContainerSize(value->val.binary.data) != 1)
		return NULL;

	JsonbValue *path = getKeyJsonValueFromContainer(value->val.binary.data, "file", 4, NULL);

	return path && path->type == jbvString ? json_text(path) : NULL;
}

static void
check_path(Place place, const char *path)
{
	if (!is_absolute_path(path) || text_has_control(path))
		refuse(place, "A file's path must be absolute.");
}

static bool
is_file(Place place, const JsonbValue *value)
{
	char *path = place.set->allows_files ? options_file_path(value) : NULL;

	if (path)
		check_path(place, path);
	return path != NULL;
}

static JsonbValue *
as_bool(Place place, const JsonbValue *value)
{
	bool parsed;

	if (value->type == jbvBool)
		return json_bool_value(value->val.boolean);
	if (value->type != jbvString || !parse_bool(text_trim(json_text(value)), &parsed))
		refuse(place, "It must be true or false.");
	return json_bool_value(parsed);
}

static JsonbValue *
as_number(Place place, const JsonbValue *value)
{
	const OptionSpec *spec = place.spec;
	double number = NAN;

	if (value->type == jbvNumeric)
		number = json_number(value);
	else if (value->type == jbvString)
	{
		char *text = text_trim(json_text(value));
		char *end;

		number = strtod(text, &end);
		if (end == text || *end != '\0' || strpbrk(text, "xX"))
			number = NAN;
	}

	bool in_range =
		(spec->above_min ? number > spec->min : number >= spec->min) && number <= spec->max;

	if (!in_range || (spec->type == OPTION_INTEGER && number != floor(number)))
		refuse(place, psprintf("It must be a %s, %s %.15g and at most %.15g.",
							   spec->type == OPTION_INTEGER ? "whole number" : "number",
							   spec->above_min ? "above" : "at least", spec->min, spec->max));
	return json_number_value(number);
}

static char *
as_line(Place place, const JsonbValue *value, bool trim)
{
	if (value->type != jbvString)
		refuse(place, place.spec->list ? "It must be a string or a list of strings."
									   : "It must be a string.");

	char *text = trim ? text_trim(json_text(value)) : json_text(value);

	if (text[0] == '\0' || text_has_control(text))
		refuse(place, "It must not be empty, or contain a line break or other control character.");
	if (strlen(text) > MAX_TEXT_BYTES)
		refuse(place, psprintf("It must be at most %d bytes long.", MAX_TEXT_BYTES));
	return text;
}

/* The one of "a, b, c" that the text is, in any letter case; or NULL. */
char *
options_choose(const char *choices, const char *text)
{
	char *rest = NULL;
	char *given = text_trim(text);

	for (char *one = strtok_r(pstrdup(choices), ", ", &rest); one;
		 one = strtok_r(NULL, ", ", &rest))
		if (pg_strcasecmp(one, given) == 0)
			return one;
	return NULL;
}

static char *
as_choice(Place place, const JsonbValue *value)
{
	char *chosen = options_choose(place.spec->choices, json_text(value));

	if (chosen == NULL)
		refuse(place, psprintf("It must be one of: %s.", place.spec->choices));
	return chosen;
}

static char *
as_text(Place place, const JsonbValue *value)
{
	const OptionSpec *spec = place.spec;
	char *text = as_line(place, value, spec->type == OPTION_URL);
	const char *problem = NULL;
	Url url;

	if (spec->type == OPTION_PATH)
		check_path(place, text);
	else if (spec->type == OPTION_URL)
		problem = url_parse(text, spec->choices, &url);
	else if (spec->check)
		problem = spec->check(text);
	if (problem)
		refuse(place, problem);
	return text;
}

static void
check_header_name(Place place, const char *name)
{
	bool valid = name[0] != '\0';

	for (const unsigned char *c = (const unsigned char *) name; *c; c++)
		valid &= *c < 0x80 && (isalnum(*c) || strchr(TOKEN_PUNCTUATION, *c));
	if (!valid)
		refuse(place, "A header's name may have only letters, digits and " TOKEN_PUNCTUATION ".");

	const char *problem = place.spec->check ? place.spec->check(name) : NULL;

	if (problem)
		refuse(place, problem);
}

static JsonbValue *
as_headers(Place place, const JsonbValue *value)
{
	JsonBuilder out = {0};

	if (!json_is_object(value))
		refuse(place, "It must be an object of names and values, such as {\"X-Source\": \"app\"}.");
	if (JsonContainerSize(value->val.binary.data) > MAX_HEADERS)
		refuse(place, psprintf("It may have at most %d headers.", MAX_HEADERS));
	json_begin_object(&out, NULL);
	json_foreach(header, value)
	{
		check_header_name(place, header.key);
		if (is_file(place, &header.value))
		{
			json_add(&out, header.key, &header.value);
			continue;
		}

		char *text = json_text(&header.value);

		if (header.value.type == jbvBinary || header.value.type == jbvNull ||
			text_has_control(text) || strlen(text) > MAX_TEXT_BYTES)
			refuse(place, psprintf("The value of header \"%s\" must be one line of text, of at "
								   "most %d bytes.",
								   header.key, MAX_TEXT_BYTES));
		json_add_text(&out, header.key, text);
	}
	json_end_object(&out);
	return json_root(json_finish(&out));
}

static const JsonbValue *
as_single(Place place, const JsonbValue *value)
{
	if (place.spec->convert)
		return place.spec->convert(place.set->noun, place.spec->name, value);
	if (is_file(place, value))
		return value;
	switch (place.spec->type)
	{
		case OPTION_BOOL:
			return as_bool(place, value);
		case OPTION_INTEGER:
		case OPTION_NUMBER:
			return as_number(place, value);
		case OPTION_CHOICE:
			return json_string_value(as_choice(place, value));
		case OPTION_TEXT:
		case OPTION_URL:
		case OPTION_PATH:
			return json_string_value(as_text(place, value));
		case OPTION_HEADERS:
			return as_headers(place, value);
		case OPTION_OBJECT:
			if (!json_is_object(value))
				refuse(place, "It must be an object.");
			break;
		case OPTION_ANY:
			break;
	}
	return value;
}

static void
add_checked(JsonBuilder *out, Place place, const JsonbValue *value)
{
	if (!place.spec->list)
	{
		json_add(out, place.spec->name, as_single(place, value));
		return;
	}
	json_begin_array(out, place.spec->name);
	if (json_is_array(value))
	{
		json_foreach(item, value)
			json_add(out, NULL, as_single(place, &item.value));
	}
	else
		json_add(out, NULL, as_single(place, value));
	json_end_array(out);
}

static void
check_size(const OptionSet *set, const Jsonb *options)
{
	if (VARSIZE(options) > MAX_OPTIONS_BYTES || json_prints_longer(options, MAX_OPTIONS_BYTES) ||
		strlen(json_text(json_root(options))) > MAX_OPTIONS_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("%ss are larger than %d kB", set->noun, MAX_OPTIONS_BYTES / 1024));
}

/* The stored options (or NULL) with the changes checked and applied.  JSON null removes a key. */
Jsonb *
options_merge(const OptionSet *set, const Jsonb *stored, const Jsonb *changes)
{
	JsonBuilder out = {0};

	if (!JB_ROOT_IS_OBJECT(changes))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("%ss must be a JSON object", set->noun));
	check_size(set, changes);
	json_begin_object(&out, NULL);
	json_foreach(old, json_root(stored))
		if (!getKeyJsonValueFromContainer(&unconstify(Jsonb *, changes)->root, old.key,
										  (int) strlen(old.key), NULL))
			json_add(&out, old.key, &old.value);
	json_foreach(change, json_root(changes))
	{
		Place place = {set, options_find(set, change.key)};

		if (place.spec == NULL)
			refuse_unknown(set, change.key);
		if (change.value.type != jbvNull)
			add_checked(&out, place, &change.value);
	}
	json_end_object(&out);

	Jsonb *merged = json_finish(&out);

	check_size(set, merged);
	return merged;
}

void
options_require(const Jsonb *given, const char *noun, const char *key)
{
	if (json_get(given, key) == NULL)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("%s \"%s\" is required", noun, key));
}

/* Is it among either?  It must not be in both. */
bool
options_given_once(const Jsonb *options, const Jsonb *secrets, const char *key)
{
	bool as_option = json_get(options, key) != NULL;
	bool as_secret = json_get(secrets, key) != NULL;

	if (as_option && as_secret)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("\"%s\" is given in both options and secrets", key),
				errhint("Remove one of them with {\"%s\": null}.", key));
	return as_option || as_secret;
}
