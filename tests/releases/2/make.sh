#!/usr/bin/env bash
# Makes study.zip: a small study with every kind of result that release 2 added or changed.
# EEGICA must be the command of commit 7164680af70d0d345645c8134acc2108941cbc24, with the extra
# label. Never make it with a later one: the tests would then compare that with itself.
set -euo pipefail
archive=$(cd "$(dirname "$0")" && pwd)/study.zip
cd "$(mktemp -d)"
e() { "$EEGICA" "$@" --quiet --jobs 1; }
design="--desc infomax --conditions left,right --epoch -0.6 1.2 --group-by group --max-rv 0.3"
results=study/derivatives/eegica

"$EEGICA" simulate study --subjects 4 --channels 19 --duration 36 --rate 100 --implant --artifacts --quiet
e preprocess study
# A span added and one deleted; a channel marked bad, and one set back to good.
printf '4.0\t1.0\tmy own span\tn/a\n' >> $results/sub-01/eeg/*_desc-preprocess_spans.tsv
sed -i '/^29.5\t/d' $results/sub-01/eeg/*_desc-preprocess_spans.tsv
sed -i '/^T7\t/s/good\tn\/a/bad\tmy own channel/; /^O1\t/s/bad\t[^\t]*/good\tn\/a/' \
  $results/sub-01/eeg/*_desc-preprocess_channels.tsv
e ica study --components 6 --preprocess --notch auto
e ica study --subject 02 --components 4 --preprocess --algorithm amica --models 2 --max-iter 20
e ica study --subject 01 --components 6 --preprocess --notch auto --algorithm fastica --max-samples 2000
e ica study --subject 03 --components 5 --preprocess --algorithm picard --bundle bundle.zip --job-name waiting
e dipoles study --desc infomax
e dipoles study --subject 01 --desc fastica
e label study --subject 01 --desc infomax --method iclabel,eog,muscle
e relica run study --subject 01 --desc infomax --bootstraps 6 --drop-runs none
e score study --subject 01
e ciac study --subject 04 --method auto --events tone --stimulus-duration 400ms --plots none
sed -i '/^2\t/s/good\tn\/a/bad\tmy own mark/' $results/sub-01/eeg/*_desc-infomax_components.tsv
sed -i '/^1\t/s/good\tn\/a/bad\tmy own mark/' $results/sub-02/eeg/*_desc-amicaModel0_components.tsv
e apply study --subject 01 --desc infomax --exclude-from table,label --format set --interpolate
e apply study --subject 02 --desc amicaModels --exclude-from table --format fif
e apply study --subject 04 --desc ciac --exclude-from ciac
e study precluster study $design --measure dipoles:weight=10 --measure spectrum --measure erp
e study cluster study --method consensus --clusters 3 --repeats 2 --resamples 5
e study edit study --cluster 0 --rename "my cluster"
e study edit study --remove --member "$(awk -F'\t' '$4 == 1 {print $1 ":" $3; exit}' $results/group/*_clusters.tsv)"
e study stats study --measure erp:tmin=0,tmax=0.2
e study stats study --measure spectrum:fmin=8,fmax=14 --method permutation --correction cluster --permutations 100
e study corrmap study --desc infomax --template 01:0
e mpa project study $design --measure erp:tmin=0,tmax=0.3 --spacing 20 --sigma 20 --surrogates 100 --p 0.3
e mpa domains study
e mpa compare study

# Caches and pictures are large, and deleting them loses no result. But the record of AMICA's
# models lists their figure.
find $results -path "*/figures/*" ! -name "*_models.png" -delete
find $results -name figures -empty -delete
rm -rf $results/.eegica/{measures,locks,staging}
sed -i "s|$PWD/||" $results/.eegica/jobs/waiting.json
rm -f "$archive"
python3 -m zipfile -c "$archive" study bundle.zip
