/*
 * settings.h
 *	  The acteon.* settings.
 */
#ifndef ACTEON_SETTINGS_H
#define ACTEON_SETTINGS_H

#include "policy/address.h"

#define SETTINGS_MAX_WORKERS 16

typedef struct NetworkList
{
	int count;
	Network networks[FLEXIBLE_ARRAY_MEMBER];
} NetworkList;

typedef struct Settings
{
	bool enabled;
	bool enabled_by_database; /* this process took "enabled" from ALTER DATABASE */
	bool breaker_enabled;
	int failure_threshold;
	int success_threshold;
	int recovery_timeout_ms;
	int probe_timeout_ms;
	int workers;
	int max_in_flight;
	int shutdown_grace_ms;
	int action_retention_s;
	int dead_letter_retention_s;
	int result_retention_s;
	int rollup_retention_s;
	int max_checks_in_flight;
	int host_concurrency;
	int result_buffer;
	bool monitor_metrics;
	char *region;
	int region_timeout_ms;
	int agent_buffer;
	char *rdap_bootstrap_url;
	const NetworkList *allowed_networks;
	const NetworkList *tenant_networks;
	char *proxy;
	char *otlp_endpoint;
	char *dns_servers;
	int dns_min_ttl_s;
	int dns_max_ttl_s;
	char *signal_alert_provider;
	int http_port;
	char *http_host;
	char *http_database;
	char *http_cert_file;
	char *http_key_file;
	char *health_path;
	bool metrics_public;
} Settings;

extern Settings settings;

extern void settings_define(void);
extern const char *settings_check_region(const char *name);

#endif
