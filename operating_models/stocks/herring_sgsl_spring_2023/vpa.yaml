format_version: 1
estimated_ages: [5, 11]
recruits: rate
drifting: [cpue]
m_groups: [2, 7]
