#!/usr/bin/env bash
# A wheel, and an install from git, each give a working `eegica` outside the checkout.
# Both get only the declared dependencies, without the extras and the development tools.
set -euo pipefail
checkout=$PWD
uv=$(cd "$(dirname "$1")" && pwd)/uv
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"$1" -m venv "$work/venv"
cd "$work"
export PATH=$work/venv/bin:$PATH EEGICA_CACHE=$work/cache

git clone --quiet "$checkout" source
pip wheel --quiet --no-deps --wheel-dir wheels ./source
if [ -x "$uv" ]; then
  # It links the dependencies that it has unpacked before. pip still installs eegica itself.
  "$uv" pip install --quiet --python venv/bin/python --requirements source/pyproject.toml
fi
pip install --quiet --no-compile wheels/*.whl
python -c "
import mne, numpy
data = 1e-5 * numpy.random.default_rng(0).laplace(size=(4, 3000))
mne.io.RawArray(data, mne.create_info(4, 100, 'seeg'), verbose=False).save('a_raw.fif', verbose=False)"
eegica ica a_raw.fif --output from-wheel --quiet
eegica report a_raw.fif --output from-wheel --quiet

# Cleaning needs no extra, ICLabel included.
eegica simulate ds --subjects 1 --duration 90 --artifacts --quiet
eegica clean ds --output cleaned --quiet
ls cleaned/report.html cleaned/sub-01/eeg/*_desc-clean_{eeg.vhdr,quality.tsv}
python -c "
import glob, pandas
(labels,) = glob.glob('cleaned/sub-01/eeg/*_labels.tsv')
assert pandas.read_csv(labels, sep='\t')['eye'].max() > 0.5, 'ICLabel has found no blink'"

pip uninstall --quiet --yes eegica
pip install --quiet "git+file://$checkout"
eegica ica a_raw.fif --output from-git --quiet
eegica report a_raw.fif --output from-git --quiet
ls from-wheel/*_report.html from-git/*_report.html
