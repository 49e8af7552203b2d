# One decomposition of one subject, with its dipoles and pictures.
#   eegica run configs/decomposition.yaml --input /path/to/dataset
input: ../dataset        # relative to this file
select: {subject: [01]}
steps:
  - ica:
      algorithm: extended-infomax
      highpass: 1        # Hz
      reference: average # costs one component; the rank is measured
  - dipoles: {}
  - plot: {type: [maps, dipoles]}
