/*
 * dashboard.h
 *	  The files of the dashboard.
 */
#ifndef ACTEON_DASHBOARD_H
#define ACTEON_DASHBOARD_H

#include "http/pages.h"

extern HttpPage dashboard_file(Bytes name);

#endif
