/*
 * dashboard.c
 *	  The files of the dashboard, as they stand in ui/.
 */
#include "postgres.h"

#include "http/asset.h"
#include "http/dashboard.h"

/* With Trusted Types and no policy for them, no script can turn a string into markup. */
#define POLICY                                                                                     \
	"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "                    \
	"connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "            \
	"require-trusted-types-for 'script'; trusted-types 'none'"

#define TYPE_html "text/html; charset=utf-8"
#define TYPE_css "text/css; charset=utf-8"
#define TYPE_js "text/javascript; charset=utf-8"
#define TYPE_svg "image/svg+xml"

/* clang-format off */
#define EACH_FILE(X) \
	X(index, html) X(icon, svg) X(base, css) X(parts, css) X(charts, css) \
	X(app, js) X(api, js) X(dom, js) X(page, js) X(shell, js) X(sign_in, js) \
	X(format, js) X(parts, js) X(charts, js) X(dialog, js) X(standing, js) \
	X(providers, js) X(provider, js) X(provider_controls, js) X(dead_letters, js) X(action, js) \
	X(monitors, js) X(monitor, js) X(monitor_parts, js) X(monitor_form, js) X(monitor_fields, js) \
	X(regions, js) X(signals, js)
/* clang-format on */

#define EMBED(stem, type) ASSET(ui_##stem##_##type, "ui/" #stem "." #type);
#define DESCRIBE(stem, type) {#stem "." #type, TYPE_##type, ui_##stem##_##type},

EACH_FILE(EMBED)

static const struct
{
	const char *name;
	const char *content_type;
	const char *text;
} files[] = {EACH_FILE(DESCRIBE)};

/* The empty name is the page itself.  It neither allocates nor fails. */
HttpPage
dashboard_file(Bytes name)
{
	for (size_t i = 0; i < lengthof(files); i++)
		if (name.length == 0 || (strncmp(files[i].name, name.data, name.length) == 0 &&
								 files[i].name[name.length] == '\0'))
			return (HttpPage){200, files[i].content_type, {files[i].text}, POLICY};
	return (HttpPage){404};
}
