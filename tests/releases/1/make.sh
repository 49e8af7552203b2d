#!/usr/bin/env bash
# Makes study.zip: a small study with every kind of result, as release 1 stores it.
# EEGICA must be the command of commit 5bca9d50a5251748c0d1b80387e028d34d3b5de1, with the extras
# amica and label. Never make it with a later one: the tests would then compare that with itself.
set -euo pipefail
archive=$(cd "$(dirname "$0")" && pwd)/study.zip
cd "$(mktemp -d)"
e() { "$EEGICA" "$@" --quiet; }
design="--desc infomax --conditions left,right --epoch -0.6 1.2 --group-by group --max-rv 0.3"
results=study/derivatives/eegica

e simulate study --subjects 4 --channels 19 --duration 36 --rate 100 --implant
e ica study --components 6
e ica study --subject 01 --components 4 --algorithm amica --max-iter 20
e ica study --subject 01 --components 8 --algorithm dss --events tone --epoch -0.2 0.7
e ica study --subject 02 --components 5 --algorithm picard --bundle bundle.zip --job-name waiting
e dipoles study --desc infomax
e label study --subject 01 --desc infomax
e relica run study --subject 01 --desc infomax --bootstraps 6 --drop-runs none
e ciac study --subject 01 --desc dss --events tone --stimulus-duration 400ms --plots none
sed -i '/^2\t/s/good\tn\/a/bad\tmy own mark/' $results/sub-01/eeg/*_desc-infomax_components.tsv
e apply study --subject 01 --desc infomax --exclude-from table
e study precluster study $design
e study cluster study --clusters 3 --repeats 2 --resamples 5
e study edit study --cluster 0 --rename "my cluster"
e study edit study --remove --member "$(awk -F'\t' '$4 == 1 {print $1 ":" $3; exit}' $results/group/*_clusters.tsv)"
e study stats study --measure erp:tmin=0,tmax=0.2
e study stats study --measure ersp:fmin=8,fmax=12,tmin=0.4,tmax=0.6
e study corrmap study --desc infomax --template 01:0
e mpa project study $design --measure spectrum --spacing 16 --sigma 20 --surrogates 100 --p 0.3
e mpa domains study
e mpa compare study
e mpa subjects study --permutations 100
e mpa trials study --domain 0

# Caches and pictures are large, and deleting them loses no result.
find $results -name figures -prune -exec rm -r {} +
rm -r $results/.eegica/{measures,locks,staging}
rm -f "$archive"
du -sb .
python3 -m zipfile -c "$archive" study bundle.zip
