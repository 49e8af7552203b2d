# A motor study from raw data to a report: fists open and close for 4 s after `left` and `right`.
#   eegica run configs/motor-study.yaml --input /path/to/motor --output results
input: ../motor
seed: 0
steps:
  - ica: {algorithm: infomax, highpass: 1}  # a subject's runs are pooled
  - dipoles: {}
  - relica run: {bootstraps: 50}
  - study precluster:
      conditions: [left, right]
      epoch: [-1, 4]
      measure: ["dipoles:weight=10", map]  # not the ERSP: testing that would then be circular
  - study cluster: {clusters: 12, method: consensus}
  - study stats:
      # One baseline for both hands: the last movement's rebound lies in the next trial's.
      measure: "ersp:fmin=8,fmax=24,tmin=0.5,tmax=3.5,baseline=common"  # quoted, for the commas
      mean: true        # one number for each subject and hand
      sources: filters  # also of the subjects who have no component in a cluster
  - mpa project:
      conditions: [left, right]
      epoch: [-1, 4]
      measure: "ersp:fmin=8,fmax=24,baseline=common"
  - mpa domains: {}
  - mpa compare:
      sphere: [-38, -22, 52, 20]  # the left hand area, chosen beforehand
      measure: "ersp:tmin=0.5,tmax=3.5"
      mean: true
  - report: {}
