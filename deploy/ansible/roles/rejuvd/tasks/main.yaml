- name: Make the folders
  ansible.builtin.file:
    path: "{{ item }}"
    state: directory
  loop: [/etc/rejuvd/conf.d, /var/cache/rejuvd]

# Otherwise the package would write one from the running services, whose names could clash with those in conf.d.
- name: Give a new host a main file that only includes conf.d
  ansible.builtin.copy:
    dest: /etc/rejuvd/rejuvd.yaml
    content: "include: conf.d/*.yaml\n"
    mode: "0640"
    force: false

- name: Copy the package
  ansible.builtin.copy:
    src: "{{ rejuvd_deb }}"
    dest: /var/cache/rejuvd/rejuvd.deb
    mode: "0644"
  register: rejuvd_copy

# A check has not copied a new package, so there is none to look at.
- name: Install the package
  ansible.builtin.apt:
    deb: /var/cache/rejuvd/rejuvd.deb
  when: not (ansible_check_mode and rejuvd_copy is changed)

- name: Write the configuration, check it and reload
  rejuvd_configuration:
    main: "{{ rejuvd_config }}"
    files: "{{ rejuvd_files }}"
