#!/usr/bin/env bash
# A whole rate review, from an insurer's raw tables to the filing, with tweedfield and one edit by hand.
#
#   examples/review.sh FOLDER [ROWS]
#
# FOLDER must be new. TWEEDFIELD names the program, if it is not on the PATH. docs/guide/review.md explains each step.
set -euo pipefail
tweedfield() { command "${TWEEDFIELD:-tweedfield}" "$@"; }

# Policy terms, claims, the plan in force and the book in force.
tweedfield simulate --design review --rows "${2:-60000}" --locations 20 --out "$1"
cd "$1"

# Look at the data, find the terms that the spec lacks, and fit each peril.
tweedfield check spec.toml
tweedfield explore spec.toml --out explore.html
tweedfield search spec.toml --out found
tweedfield fit found/spec.toml --out run

# What the experience calls for: overall, and as tables that are short enough to file.
tweedfield indication run inforce.csv --current current
tweedfield tables run --out selected --current current --one-table --decimals 2 \
  --bands age=7 --bands bm=5 --bands power=4 --bands veh_age=4 --bands income=3 --territories 5 --by-territory

# The edit by hand. An editor or the workbook would do the same.
for table in selected/plan/*fuel.csv; do
  printf '%s\n' 'fuel,relativity,reason' 'diesel,1.10,Held below the indication to limit the rise' 'gasoline,1.00,' >"$table"
done

# Balance the selected plan to the change that is asked for, and see what it does.
tweedfield plan build selected --like current --data inforce.csv --change 5%
tweedfield plan diff current selected --data inforce.csv --out diff
tweedfield dislocation selected inforce.csv --current current
tweedfield fairness run --protected sex --tables selected
tweedfield report run --filing --tables selected --current current --inforce inforce.csv --protected sex --out filing.html
